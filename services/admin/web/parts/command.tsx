import { useRef, useState } from 'preact/hooks';
import { Text } from './text.js';

/** A page that is served over plain HTTP from another machine has no `navigator.clipboard`. */
async function copy(element: HTMLElement, text: string): Promise<boolean> {
  getSelection()?.selectAllChildren(element);
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return document.execCommand('copy');
  }
}

/** A shell command or lines of a config, with a button that copies it. */
export function Command({ children }: { children: string }) {
  const code = useRef<HTMLElement>(null);
  const [result, setResult] = useState('');
  const onClick = async () =>
    setResult(
      (await copy(code.current as HTMLElement, children)) ? 'Copied.' : 'Selected. Copy it with Ctrl or ⌘ + C.',
    );
  return (
    <div class="command">
      <code ref={code}>
        <Text>{children}</Text>
      </code>
      <div class="tools">
        <button type="button" onClick={onClick}>
          Copy
        </button>
        <span class="note" role="status">
          {result}
        </span>
      </div>
    </div>
  );
}
