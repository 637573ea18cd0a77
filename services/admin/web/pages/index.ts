// Every page, in the order of the navigation. On a phone each group is one row, which has room for four.

import { DeadLetters } from './dead-letters.js';
import { Overview } from './overview/overview.js';
import type { PageEntry } from './page.js';
import { PatternsPage } from './patterns.js';
import { Pipeline } from './pipeline.js';
import { Playground } from './playground.js';
import { ReprocessPage } from './reprocess.js';
import { Search } from './search.js';
import { LiveTail } from './tail.js';
import { Tenants } from './tenants.js';
import { VersionsPage } from './versions.js';

export const HOME: PageEntry = { name: 'overview', title: 'Overview', Page: Overview };

/** How the cluster is doing. */
const FIGURES: PageEntry[] = [
  HOME,
  // Each plugin's figures, beside the config.
  { name: 'pipeline', title: 'Pipeline', Page: Pipeline },
  { name: 'patterns', title: 'Patterns', Page: PatternsPage },
  { name: 'tenants', title: 'Tenants', Page: Tenants },
];

/** The events themselves. */
const EVENTS: PageEntry[] = [
  { name: 'tail', title: 'Live tail', Page: LiveTail },
  { name: 'search', title: 'Search', Tool: Search },
  { name: 'dead-letters', title: 'Dead letters', Page: DeadLetters, tally: ({ dead_letters }) => dead_letters.count },
];

/** Changing the pipeline, and repairing what it wrote. */
const CHANGES: PageEntry[] = [
  // It is where a change starts.
  { name: 'playground', title: 'Playground', Tool: Playground },
  { name: 'versions', title: 'Versions', Page: VersionsPage },
  { name: 'reprocess', title: 'Reprocess', Page: ReprocessPage },
];

export const PAGE_GROUPS = [FIGURES, EVENTS, CHANGES];
