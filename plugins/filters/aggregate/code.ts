import { readFileSync } from 'node:fs';
import { addTag, type Event, type FieldMap, messageOf, type StepContext, type Value } from '../../../plugin/index.js';
import { answersFor, applyFields, ownMetadataOf } from '../../shared/ruby/events.js';
import { loadCode } from '../../shared/ruby/load.js';
import { toRuby } from '../../shared/ruby/marshal.js';
import type { SharedVm } from '../../shared/ruby/shared-vm.js';
import { type Answer, crashOf, type Request } from '../../shared/ruby/vm.js';
import { logFromScript } from '../../shared/scripts/log.js';
import { OpenMap } from './open-map.js';
import type { Context, Options } from './options.js';
import type { Task } from './task.js';

const FAILURE_TAG = '_aggregateexception';

type Failure = [message: string, summary: string] | null;
type Made = [fields: FieldMap, cancelled: boolean];
type Outcome = [fields: FieldMap, removed: string[], cancelled: boolean, made: Made[], task: Task | null, Failure];

/** One filter's `code` and `timeout_code`. */
export class Code {
  private readonly answer: Answer;

  private constructor(
    private readonly shared: SharedVm,
    private readonly context: Context,
    private readonly endsTask: boolean,
  ) {
    this.answer = answersFor(context);
  }

  static async load(given: Options, context: Context): Promise<Code> {
    const { task_id, code, timeout_code, timeout_task_id_field, timeout_tags } = given;
    const sources = { task_id, code, timeout_code, timeout_task_id_field, timeout_tags };
    return new Code(await loadCode('aggregate', sources, context), context, given.end_of_task);
  }

  /** Runs `code`. Returns the task as that leaves it, and whether all went well. */
  run(event: Event, task: Task, { now, push }: StepContext): [Task, matched: boolean] {
    const [, map] = task;
    const version = this.endsTask ? null : OpenMap.versionAfter(map);
    const given = task.with(1, map instanceof OpenMap ? map.version : map) as Value;
    const { fields, metadata = null } = event;
    const own = ownMetadataOf(event);
    const request = this.requestOf(['aggregate', this.context.id, fields, metadata, own, given, version], now);
    let outcome: Outcome;
    try {
      outcome = this.callWith(map, request) as Outcome;
    } catch (error) {
      this.fail(event, crashOf(error).summary);
      return [task, false];
    }
    const [changedFields, removed, cancelled, made, changed, failure] = outcome;
    applyFields(event, changedFields, removed);
    event.cancelled = cancelled;
    for (const [fieldsMade, isCancelled] of made) if (!isCancelled) push(fieldsMade);
    if (failure) this.fail(event, failure[1]);
    if (changed && version !== null)
      changed[1] = new OpenMap(version, request, map instanceof OpenMap ? map : undefined);
    return [changed ?? task, !failure];
  }

  /** The task with its map as text. Throws if an open map cannot be written. */
  closed(task: Task): Task {
    const [id, map] = task;
    if (!(map instanceof OpenMap)) return task;
    const request = this.requestOf(['close_map', this.context.id, id, map.version], Date.now());
    const [text, failure] = this.callWith(map, request) as [string, Failure];
    if (failure) throw new Error(`A map cannot be stored: ${failure[1]}.`);
    return task.with(1, text) as Task;
  }

  /** Makes an event of a task's map, and runs `timeout_code` on it. */
  pushMap(task: Task, { now, push }: StepContext, tag?: string): void {
    const [id, map] = this.closed(task);
    const request = this.requestOf(['map_as_event', this.context.id, id, map as string | null], now);
    const [fields, cancelled, failure] = this.callWith(map, request) as [...Made, Failure];
    if (cancelled) return;
    const event = push(fields);
    if (failure) this.fail(event, failure[1]);
    if (tag) addTag(event, tag);
  }

  /** The tasks of one `task_id` in a file that Logstash wrote. Throws if the file is there and cannot be used. */
  savedTasks(path: string, pattern: string): Task[] {
    const saved = this.context.readOnce(path, () => readIfThere(path, this.context));
    if (saved === '') return [];
    const tasks = this.call(this.requestOf(['saved_tasks', saved, pattern], Date.now())) as Task[] | string;
    if (typeof tasks !== 'string') return tasks;
    const problem = `${path} does not hold maps as Logstash saves them (${tasks}). Move it away to begin without them.`;
    throw this.context.invalid('aggregate_maps_path', problem);
  }

  private requestOf(parts: Value[], now: number): Request {
    return { bytes: toRuby(parts), now, answer: this.answer };
  }

  /** Ruby answers false if it does not have this version of an open map. */
  private callWith(map: Task[1], request: Request): Value {
    this.shared.closed = true;
    const reply = this.call(request);
    if (reply !== false) return reply;
    for (const earlier of (map as OpenMap).requests) this.call({ ...earlier, isRepeated: true });
    const again = this.call(request);
    if (again === false) throw new Error('The code did not make the same map when it was run again');
    return again;
  }

  private call(request: Request): Value {
    this.shared.vm.prepare();
    return this.shared.vm.call(request);
  }

  private fail(event: Event, summary: string): void {
    addTag(event, FAILURE_TAG);
    logFromScript(this.context.id, 'error', `${summary}. The event is tagged ${FAILURE_TAG}.`);
  }
}

function readIfThere(path: string, context: Context): string {
  try {
    return readFileSync(path, 'base64');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return '';
    throw context.invalid('aggregate_maps_path', `Cannot read the maps: ${messageOf(error)}.`);
  }
}
