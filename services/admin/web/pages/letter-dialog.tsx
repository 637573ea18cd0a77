import { useRef, useState } from 'preact/hooks';
import { post } from '../data/api.js';
import { count, plural } from '../data/format.js';
import { Confirm } from '../parts/confirm.js';

export interface LetterAction {
  verb: 'replay' | 'purge';
  selection: Record<string, string | undefined>;
  count: number;
  /** Letters from an output can be sent again as they are. All others always pass the filters again. */
  fromOutput: boolean;
}

interface Answer {
  replayed?: number;
  purged?: number;
  skipped?: number;
  missing_outputs?: string[];
  next: string | null;
}

/** One call handles a bounded number of letters. */
async function perform({ verb, selection }: LetterAction, refilter: boolean): Promise<string> {
  let [done, skipped] = [0, 0];
  let cursor: string | undefined;
  let missing: string | undefined;
  do {
    const answer = await post<Answer>(`dead-letters/${verb}`, { ...selection, cursor, ...(refilter && { refilter }) });
    done += answer.replayed ?? answer.purged ?? 0;
    skipped += answer.skipped ?? 0;
    missing ??= answer.missing_outputs?.[0];
    cursor = answer.next ?? undefined;
  } while (cursor !== undefined);
  if (verb === 'purge') return `Purged ${plural(done, 'letter')}.`;
  if (missing !== undefined && done === 0)
    return `No config has the output ${missing}, so its letters stay. Name another with: logboom dlq replay --output ${missing} --to ID`;
  const left = skipped > 0 ? ` ${count(skipped)} stayed: they are damaged, or lack their original.` : '';
  return `Replayed ${plural(done, 'letter')}. Any that fails again comes back here.${left}`;
}

interface Props {
  action: LetterAction;
  /** The outcome is given only now, since nothing behind an open dialog can take the focus. */
  onClose(outcome: string | undefined): void;
}

export function LetterDialog({ action, onClose }: Props) {
  const [refilter, setRefilter] = useState(false);
  const purging = action.verb === 'purge';
  const verb = purging ? 'Purge' : 'Replay';
  const outcome = useRef<string>(undefined);
  const act = async () => {
    outcome.current = await perform(action, refilter);
  };
  return (
    <Confirm
      title={`${verb} ${plural(action.count, 'letter')}?`}
      verb={verb}
      destructive={purging}
      act={act}
      onClose={() => onClose(outcome.current)}
    >
      <p>
        {purging && 'Their events are deleted for good, and never delivered.'}
        {!purging && action.fromOutput && 'Each is sent again, only to the output that refused it.'}
        {!purging && !action.fromOutput && 'Each goes through today’s filters again, from its original input.'}
        {action.selection.id === undefined && ' Letters that have joined this group meanwhile are included.'}
      </p>
      {!purging && action.fromOutput && (
        <label class="check">
          <input type="checkbox" checked={refilter} onChange={(event) => setRefilter(event.currentTarget.checked)} />
          Run the original input through today’s filters first
        </label>
      )}
    </Confirm>
  );
}
