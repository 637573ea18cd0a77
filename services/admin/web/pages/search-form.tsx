import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { FieldFilter } from '../../search/protocol.js';
import { FieldName } from '../parts/event.js';
import { submitting, VERBATIM } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import { instantOf, localTime, RANGES, type SearchState, withFilter } from './search-state.js';

const NO_FILTER: FieldFilter = { field: '', value: '' };

interface Part {
  form: SearchState;
  /** Changes the form alone. */
  edit(change: Partial<SearchState>): void;
  /** Searches for all that the form then holds. */
  submit(change?: Partial<SearchState>): void;
}

function Times({ form, edit, submit }: Part) {
  const choose = (range: string) => (range === 'between' ? edit({ range }) : submit({ range }));
  const end = (name: 'from' | 'to', label: string) => (
    <label class="field">
      {label}
      <input
        type="datetime-local"
        step={1}
        value={localTime(form[name])}
        onChange={(event) => edit({ [name]: instantOf(event.currentTarget.value) })}
      />
    </label>
  );
  return (
    <>
      <label class="field">
        Time
        <select value={form.range} onChange={(event) => choose(event.currentTarget.value)}>
          {[...RANGES].map(([range, { label }]) => (
            <option value={range}>{label}</option>
          ))}
        </select>
      </label>
      {form.range === 'between' && [end('from', 'From'), end('to', 'To')]}
    </>
  );
}

function Outputs({ form, submit, outputs }: Part & { outputs: string[] }) {
  if (outputs.length < 2) return null;
  return (
    <label class="field">
      Output
      <select value={form.output ?? outputs[0]} onChange={(event) => submit({ output: event.currentTarget.value })}>
        {outputs.map((output) => (
          <option value={output}>{output}</option>
        ))}
      </select>
    </label>
  );
}

function Filters({ form, submit, typed, onType }: Part & { typed: FieldFilter; onType(filter: FieldFilter): void }) {
  const row = useRef<HTMLDivElement>(null);
  const remove = (filter: FieldFilter): void => {
    row.current?.querySelector('button')?.focus();
    submit({ fields: form.fields.filter((other) => other !== filter) });
  };
  const input = (name: keyof FieldFilter, label: string) => (
    <input
      {...VERBATIM}
      class="code"
      required={name === 'field' && typed.value !== ''}
      aria-label={label}
      placeholder={name}
      value={typed[name]}
      onInput={(event) => onType({ ...typed, [name]: event.currentTarget.value })}
    />
  );
  return (
    <div class="bar-form filters" ref={row}>
      {input('field', 'Field')}
      {input('value', 'Value')}
      <button type="submit">Add filter</button>
      {form.fields.map((filter) => (
        <button type="button" class="chip" title="Remove this filter" onClick={() => remove(filter)}>
          <span>
            <FieldName reference={filter.field} /> = <Text>{filter.value || '""'}</Text>
          </span>
          ×
        </button>
      ))}
      <label class="check" title="It is faster on large indices, but does not find Error in java.lang.Error.">
        <input
          type="checkbox"
          checked={form.wholeWords}
          onChange={(event) => submit({ wholeWords: event.currentTarget.checked })}
        />
        Whole terms only
      </label>
    </div>
  );
}

interface Props {
  /** The search in the address. The form follows it, as after Back. */
  state: SearchState;
  outputs: string[];
  onSearch(state: SearchState): void;
}

export function SearchForm({ state, outputs, onSearch }: Props) {
  const [form, setForm] = useState(state);
  const [typed, setTyped] = useState(NO_FILTER);
  useLayoutEffect(() => setForm(state), [state]);
  const edit = (change: Partial<SearchState>): void => setForm({ ...form, ...change });
  const submit = (change?: Partial<SearchState>): void => {
    const field = typed.field.trim();
    const changed = { ...form, ...change };
    if (field) setTyped(NO_FILTER);
    onSearch(field ? withFilter(changed, { ...typed, field }) : changed);
  };
  const part = { form, edit, submit };
  return (
    <form class="stack" onSubmit={submitting(submit)}>
      <div class="bar-form">
        <label class="field grow">
          Words, in any field
          <input
            {...VERBATIM}
            class="code"
            value={form.text}
            placeholder="connection refused"
            onInput={(event) => edit({ text: event.currentTarget.value })}
          />
        </label>
        <Outputs {...part} outputs={outputs} />
        <Times {...part} />
        <button type="submit" class="primary">
          Search
        </button>
      </div>
      <Filters {...part} typed={typed} onType={setTyped} />
    </form>
  );
}
