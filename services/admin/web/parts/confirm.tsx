import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { useTask } from '../data/hooks.js';
import { Failure } from './layout.js';

interface Props {
  title: string;
  /** The label of the button that goes ahead. */
  verb: string;
  destructive?: boolean;
  act(): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

/** Asks before an action, and stays open if it fails. */
export function Confirm({ title, verb, destructive, act, onClose, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const task = useTask();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose} onCancel={(event) => task.busy && event.preventDefault()}>
      <h2>{title}</h2>
      {children}
      {task.error && <Failure error={task.error} />}
      <footer>
        <button type="button" aria-disabled={task.busy} onClick={() => task.busy || close()}>
          Cancel
        </button>
        <button
          type="button"
          class={destructive ? 'danger' : 'primary'}
          aria-disabled={task.busy}
          onClick={() => task.busy || task.run(act, close)}
        >
          {task.busy ? 'Working…' : verb}
        </button>
      </footer>
    </dialog>
  );
}
