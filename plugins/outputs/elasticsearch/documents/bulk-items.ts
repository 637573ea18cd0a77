// Reads and changes the action lines of encoded items, for what only the cluster's answers can tell.
import type { Items, Subject } from '../../../../plugin/index.js';
import type { Address } from '../../../../plugin/internal/outputs.js';
import { indexMember } from './encoder.js';

const ID_MEMBER = /,"_id":"(?:[^"\\]|\\.)*"/;

interface Action {
  name: string;
  _index: string;
  _id?: string;
  routing?: string;
  version?: number;
}

const actionLineOf = (item: Buffer): string => item.toString('utf8', 0, item.indexOf('\n'));

function actionOf(item: Buffer): Action {
  const [entry] = Object.entries<Omit<Action, 'name'>>(JSON.parse(actionLineOf(item)));
  return { name: entry?.[0] ?? '', _index: '', ...entry?.[1] };
}

/** Whether a conflict on this item can only be with an earlier try of the same event. */
export function hasOwnId(item: Buffer, outputId: string): boolean {
  const { _id, version } = actionOf(item);
  return version === undefined && _id?.endsWith(`-${outputId}`) === true;
}

/** The document that an item changes, unless its id is of our making and so the item's alone. */
export function subjectOf(item: Buffer, outputId: string): Subject | undefined {
  const { name, _index, _id, version } = actionOf(item);
  if (_id === undefined || _id.endsWith(`-${outputId}`)) return undefined;
  return { key: `${_index} ${_id}`, overwrites: (name === 'index' || name === 'delete') && version === undefined };
}

/** Where the document lies, if its id is of our making. */
export function ownAddressOf(item: Buffer, outputId: string): Address | undefined {
  const { _index: index, _id: id, routing, version } = actionOf(item);
  return version === undefined && id?.endsWith(`-${outputId}`) ? { index, id, routing } : undefined;
}

/** An update, a delete and an item with a version stay as they are. */
export function withAction(item: Buffer, action: 'create' | 'index'): Buffer {
  const other = action === 'create' ? '{"index"' : '{"create"';
  if (item.toString('latin1', 0, other.length) !== other || actionLineOf(item).includes(',"version":')) return item;
  return Buffer.concat([Buffer.from(`{"${action}"`), item.subarray(other.length)]);
}

export const isAction = (item: Buffer, name: 'update' | 'delete'): boolean => actionOf(item).name === name;

/** An update, a delete or a version means nothing without its id, so those stay as they are. */
export function withoutId(item: Buffer): Buffer {
  const line = actionLineOf(item);
  if (!/^\{"(create|index)"/.test(line) || line.includes(',"version":')) return item;
  return Buffer.concat([Buffer.from(line.replace(ID_MEMBER, '')), item.subarray(item.indexOf('\n'))]);
}

/** Encoders cannot know whether the cluster has ILM, so they name dated indices, and the alias is put in here. */
export function redirected(items: Items, alias: string): Buffer {
  const member = Buffer.from(indexMember(alias));
  const parts: Buffer[] = [];
  for (let index = 0; index < items.count; index++) {
    const item = items.item(index);
    const start = item.indexOf('"_index":"');
    // An index name has no quote in it, so the next one ends the member.
    const end = item.indexOf('"', start + '"_index":"'.length) + 1;
    parts.push(item.subarray(0, start), member, item.subarray(end));
  }
  return Buffer.concat(parts);
}

/** The items at `indices`, each with the bytes that `bytesOf` gives for it. */
export function itemsAt(items: Items, indices: number[], bytesOf = (index: number) => items.item(index)): Items {
  const members = indices.map(bytesOf);
  return {
    count: members.length,
    body: () => Buffer.concat(members),
    item: (at) => members[at] as Buffer,
    target: (at) => items.target(indices[at] as number),
  };
}
