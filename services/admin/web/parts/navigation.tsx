import type { PipelineStatus } from '../../../../lib/status/api/index.js';
import { compact } from '../data/format.js';
import { linkTo } from '../data/route.js';
import type { PageEntry } from '../pages/page.js';

interface Props {
  groups: PageEntry[][];
  current: PageEntry;
  pipeline: PipelineStatus | undefined;
}

export function Navigation({ groups, current, pipeline }: Props) {
  const link = (page: PageEntry) => {
    const tally = (pipeline && page.tally?.(pipeline)) ?? 0;
    return (
      <a key={page.name} href={linkTo(page.name)} aria-current={page === current ? 'page' : undefined}>
        {page.title}
        {tally > 0 && <span class="tally">{compact(tally)}</span>}
      </a>
    );
  };
  return (
    <nav aria-label="Pages">
      {groups.map((pages) => (
        <div>{pages.map(link)}</div>
      ))}
    </nav>
  );
}
