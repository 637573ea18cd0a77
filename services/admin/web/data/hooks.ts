import { useEffect, useRef, useState } from 'preact/hooks';
import { type ApiError, asApiError, getFigures } from './api.js';
import { withStorage } from './storage.js';

export interface Polled<T> {
  /** The last answer. With an `error` beside it, it is stale. */
  data?: T;
  error?: ApiError;
  /** When `data` arrived. */
  at?: number;
}

/** Asks again `everyMs` after each answer, and at once when `refresh` is called. */
export function usePolled<T>(path: string, query: Record<string, string>, everyMs: number) {
  const key = JSON.stringify([path, query]);
  const [state, setState] = useState<Polled<T> & { key?: string }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let timer: number | undefined;
    let active = true;
    const poll = async (): Promise<void> => {
      const outcome = await getFigures<T>(path, query).then(
        (data) => ({ data, error: undefined, at: Date.now() }),
        (error) => ({ error: asApiError(error) }),
      );
      if (!active) return;
      setState((last) => ({ ...(last.key === key ? last : {}), ...outcome, key }));
      // Only a restart with other settings lifts a restriction.
      if (outcome.error?.status !== 403) timer = window.setTimeout(poll, everyMs);
    };
    void poll();
    return () => {
      active = false;
      clearTimeout(timer);
    };
  }, [key, round]);
  const current: Polled<T> = state.key === key ? state : {};
  return { ...current, refresh: () => setRound((count) => count + 1) };
}

/** Work that a person starts. Only the outcome of the latest run counts. */
export function useTask() {
  const [state, setState] = useState<{ busy: boolean; error?: ApiError }>({ busy: false });
  const latest = useRef(0);
  async function run<T>(work: () => Promise<T>, done?: (result: T) => void): Promise<void> {
    const turn = ++latest.current;
    setState({ busy: true });
    try {
      const result = await work();
      if (turn !== latest.current) return;
      setState({ busy: false });
      done?.(result);
    } catch (error) {
      if (turn === latest.current) setState({ busy: false, error: asApiError(error) });
    }
  }
  return { ...state, run };
}

/** What was typed on a page. It outlives a visit to another page. */
export interface Draft<T> {
  value: T;
}

/** It outlives a reload too. It may hold log text, so it is kept only for this tab, and goes with it. */
export function storedDraft<T extends object>(key: string, initial: T): Draft<T> {
  let value = {
    ...initial,
    ...withStorage('sessionStorage', (storage): T => JSON.parse(storage.getItem(key) ?? '{}')),
  };
  return {
    get value() {
      return value;
    },
    set value(next) {
      value = next;
      withStorage('sessionStorage', (storage) => storage.setItem(key, JSON.stringify(next)));
    },
  };
}

export function useDraft<T extends object>(draft: Draft<T>): [T, (change: Partial<T>) => void] {
  const [value, setValue] = useState(draft.value);
  const update = (change: Partial<T>): void => {
    draft.value = { ...draft.value, ...change };
    setValue(draft.value);
  };
  return [value, update];
}
