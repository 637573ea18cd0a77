import { useEffect, useRef, useState } from 'preact/hooks';
import type { Diagnostic, Trial, TrialResult } from '../../playground/protocol.js';
import { post } from '../data/api.js';
import { storedDraft, useDraft, useTask } from '../data/hooks.js';
import { go } from '../data/route.js';
import { Editor } from '../parts/editor.js';
import { Card, Choice, Empty, Failure, Loading, Notice, PageHead, submitting, WithCode } from '../parts/layout.js';
import { Traces } from './traces.js';
import { TrialSummary } from './trial-summary.js';

type Input = Pick<Trial, 'filters' | 'lines' | 'format'>;

const EXAMPLE: Input = {
  format: 'text',
  lines:
    '2025-03-14T09:26:53Z INFO 192.0.2.7 GET /cart 200 12.0ms\n2025-03-14T09:26:54Z WARN 192.0.2.9 GET /pay - 3004ms',
  filters: `grok {
  match => {
    "message" => "^%{TIMESTAMP_ISO8601:time} %{LOGLEVEL:level} %{IP:client} %{WORD:method} %{URIPATH:path} %{INT:status:int} %{NUMBER:ms:float}ms"
  }
}
date { match => ["time", "ISO8601"] remove_field => "time" }
mutate { lowercase => ["level"] }
`,
};

const draft = storedDraft('logboom-playground', EXAMPLE);

export function openInPlayground(input: Input): void {
  draft.value = input;
  go('playground');
}

function showPlace(editor: HTMLTextAreaElement, { line, column }: Diagnostic): void {
  const above = editor.value.split('\n').slice(0, line - 1);
  const start = above.reduce((sum, text) => sum + text.length + 1, column - 1);
  editor.focus();
  editor.setSelectionRange(start, start + (/^\w+/.exec(editor.value.slice(start))?.[0].length ?? 1));
}

function Diagnostics({ result, show }: { result: TrialResult; show(remark: Diagnostic): void }) {
  const { error, warnings, stopped } = result;
  return (
    <>
      {[...(error ? [error] : []), ...warnings].map((remark) => (
        <Notice tone={remark === error ? 'critical' : 'warning'}>
          <button type="button" class="link" onClick={() => show(remark)}>
            Line {remark.line}, column {remark.column}
          </button>
          : <WithCode text={remark.message} />
        </Notice>
      ))}
      {stopped && <Notice tone="warning">{stopped}</Notice>}
    </>
  );
}

export function Playground({ id }: { id: string }) {
  const [input, update] = useDraft(draft);
  const [outcome, setOutcome] = useState<{ of: Input; result: TrialResult }>();
  const editor = useRef<HTMLTextAreaElement>(null);
  const task = useTask();
  const run = (): void => {
    const of = draft.value;
    if (!task.busy)
      void task.run(
        () => post<TrialResult>('playground', { ...of, pipeline: id || undefined }),
        (result) => setOutcome({ of, result }),
      );
  };
  useEffect(run, []);
  const onKeyDown = ({ key, ctrlKey, metaKey }: KeyboardEvent) => key === 'Enter' && (ctrlKey || metaKey) && run();
  const formats = (
    <Choice
      label="Each line is"
      value={input.format}
      options={[
        ['text', 'Text'],
        ['json', 'JSON events'],
      ]}
      onChange={(format) => update({ format })}
    />
  );
  return (
    <div class="stack">
      <PageHead title="Playground">Try filters on sample lines. Nothing here touches the running pipeline.</PageHead>
      <div class="columns start">
        <form class="stack pinned" onSubmit={submitting(run)} onKeyDown={onKeyDown}>
          <Card title="Lines" tools={formats}>
            <Editor label="Sample lines" rows={4} value={input.lines} onInput={(lines) => update({ lines })} />
          </Card>
          <Card title="Filters">
            <Editor
              label="Filter config"
              rows={12}
              area={editor}
              value={input.filters}
              onInput={(filters) => update({ filters })}
            />
            <div class="tools">
              <button type="submit" class="primary" aria-disabled={task.busy}>
                {task.busy ? 'Running…' : 'Run'}
              </button>
              <span class="note wide-only">Ctrl or ⌘ + Enter</span>
              {outcome && outcome.of !== input && <span class="note">Changed since the last run.</span>}
            </div>
          </Card>
        </form>
        <section class="stack" aria-label="Results" aria-busy={task.busy}>
          {task.error && <Failure error={task.error} />}
          {!outcome && !task.error && <Loading />}
          {outcome && (
            <Diagnostics
              result={outcome.result}
              show={(remark) => editor.current && showPlace(editor.current, remark)}
            />
          )}
          {outcome?.of.lines.trim() === '' && (
            <Empty title="No lines">Paste a few log lines, and run the filters.</Empty>
          )}
          {outcome && <TrialSummary results={outcome.result.results} />}
          {outcome && <Traces results={outcome.result.results} />}
        </section>
      </div>
    </div>
  );
}
