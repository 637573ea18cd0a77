import { useLayoutEffect, useState } from 'preact/hooks';
import { withStorage } from '../data/storage.js';

const KEY = 'logboom-theme';
const THEMES = {
  system: {
    next: 'light',
    icon: 'M4 4h12a1 1 0 0 1 1 1v7a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1zM10 13v3.5M7 16.5h6',
  },
  light: {
    next: 'dark',
    icon: 'M10 6.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7zM10 2v1.5M10 16.5V18M2 10h1.5M16.5 10H18M4.3 4.3l1.1 1.1M14.6 14.6l1.1 1.1M4.3 15.7l1.1-1.1M14.6 5.4l1.1-1.1',
  },
  dark: { next: 'system', icon: 'M16.8 11.8A7 7 0 1 1 8.2 3.2a6.2 6.2 0 0 0 8.6 8.6z' },
} as const;

type Theme = keyof typeof THEMES;

function storedTheme(): Theme {
  const stored = withStorage('localStorage', (storage) => storage.getItem(KEY));
  return stored === 'light' || stored === 'dark' ? stored : 'system';
}

export function ThemeSwitch() {
  const [theme, setTheme] = useState(storedTheme);
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    withStorage('localStorage', (storage) => storage.setItem(KEY, theme));
  }, [theme]);
  const { next, icon } = THEMES[theme];
  const label = `Theme: ${theme}. Switch to ${next}.`;
  return (
    <button type="button" class="icon" aria-label={label} title={label} onClick={() => setTheme(next)}>
      <svg viewBox="0 0 20 20" aria-hidden="true">
        <path d={icon} />
      </svg>
    </button>
  );
}
