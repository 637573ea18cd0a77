import type { ArchiveSettings } from '../worker/archive/context.js';
import type { Plan } from './plan.js';

export const archiveSettingsOf = (_plan: Plan): ArchiveSettings | undefined => undefined;
