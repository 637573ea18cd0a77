import type { ComponentType } from 'preact';
import type { PipelineStatus, Status } from '../../../../lib/status/api/index.js';

export interface ToolProps {
  /** The id of the chosen pipeline. It is empty while there are no figures and the address names none. */
  id: string;
  /** What follows `?` in the address. `go` and `linkTo` change it. */
  params: URLSearchParams;
}

export interface PageProps extends ToolProps {
  status: Status;
  pipeline: PipelineStatus;
}

/** A `Tool` needs no figures, so it also works while the queue's store is down. */
export type PageEntry = {
  /** Its address is `#name`. */
  name: string;
  title: string;
  /** A number to show beside the title, when it is above zero. */
  tally?(pipeline: PipelineStatus): number;
} & ({ Page: ComponentType<PageProps> } | { Tool: ComponentType<ToolProps> });
