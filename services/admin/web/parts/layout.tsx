import type { ComponentChildren } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Level } from '../../../../lib/status/api/index.js';
import type { ApiError } from '../data/api.js';
import { percent } from '../data/format.js';
import { Text } from './text.js';

export type Tone = Level | 'plain';

interface Titled {
  title: string;
  children?: ComponentChildren;
}

export function PageHead({ title, children }: Titled) {
  return (
    <header class="page-head">
      <h1>{title}</h1>
      <p>{children}</p>
    </header>
  );
}

interface CardProps extends Titled {
  /** With one, it can be given the focus. */
  id?: string;
  /** What the reader has chosen to see here. The card then takes the focus, since it may be far from the choice. */
  chosen?: string | null;
  tools?: ComponentChildren;
}

export function Card({ title, id, chosen, tools, children }: CardProps) {
  const card = useRef<HTMLElement>(null);
  useEffect(() => void (chosen && card.current?.focus()), [chosen]);
  return (
    <section ref={card} class="card" aria-label={title} id={id} tabIndex={id || chosen ? -1 : undefined}>
      <header>
        <h2>{title}</h2>
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: Titled) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export const Loading = () => (
  <div class="empty loading" role="status">
    Loading…
  </div>
);

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'critical' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

export function Failure({ error }: { error: ApiError }) {
  const restricted = error.status === 403;
  return (
    <Notice tone={restricted ? 'plain' : 'critical'}>
      {restricted && <strong>Restricted. </strong>}
      <span class={error.message.includes('\n') ? 'excerpt' : undefined}>
        <Text>{error.message}</Text>
      </span>{' '}
      {error.status !== 400 && <WithCode text={error.advice} />}
    </Notice>
  );
}

/** Logboom's own messages put names of settings and commands between backticks. */
export function WithCode({ text }: { text: string }) {
  const pieces = text.split(/`([^`]+)`/).map((piece) => <Text>{piece}</Text>);
  return <>{pieces.map((piece, index) => (index % 2 === 0 ? piece : <code>{piece}</code>))}</>;
}

/** A button that is `disabled` would lose the keyboard's focus. */
export const More = ({ label, busy, load }: { label: string; busy: boolean; load(): void }) => (
  <button type="button" class="more" aria-disabled={busy} onClick={() => busy || load()}>
    {label}
  </button>
);

export const Badge = ({ tone, children }: { tone: Tone; children: ComponentChildren }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

/** It always stands beside its figure in text. */
export const Bar = ({ share, tone = 'plain' }: { share: number; tone?: Tone }) => (
  <span class={`bar ${tone}`} aria-hidden="true">
    <span style={{ width: `${Math.min(100, share * 100)}%` }} />
  </span>
);

/** A table's cell: a bar with its percentage. */
export const Share = ({ share, tone }: { share: number; tone?: Tone }) => (
  <span class="share">
    <Bar share={share} tone={tone} />
    {percent(share)}
  </span>
);

interface ChoiceProps<T extends string> {
  label: string;
  value: T;
  options: [value: T, label: string][];
  onChange(value: NoInfer<T>): void;
}

export function Choice<T extends string>({ label, value, options, onChange }: ChoiceProps<T>) {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map(([option, text]) => (
        <button type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </fieldset>
  );
}

/**
 * A column that starts with `>` or `~` holds numbers. On a small screen, a table of over three columns puts each row's cells
 * under its first, with their names. A narrower one leaves out those with `~` on a phone.
 */
export function Table({ columns, rows }: { columns: string[]; rows: { key: string; cells: ComponentChildren[] }[] }) {
  const classes = columns.map((column) => ({ '>': 'number', '~': 'number wide-only' })[column.charAt(0)]);
  const names = columns.map((column) => column.replace(/^[>~]/, ''));
  return (
    <div class={columns.length > 3 ? 'table stacked' : 'table'}>
      <table>
        <thead>
          <tr>
            {names.map((name, index) => (
              <th scope="col" class={classes[index]}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map(({ key, cells }) => (
            <tr key={key}>
              {cells.map((cell, index) => (
                <td class={classes[index]} data-name={names[index]}>
                  {cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** The handler of a form that is sent by script. */
export const submitting = (handle: () => void) => (event: Event) => {
  event.preventDefault();
  handle();
};

/** It is for inputs that take code or log text, which a phone must not correct. */
export const VERBATIM = { spellcheck: false, autocapitalize: 'off', autocomplete: 'off', autocorrect: 'off' } as const;
