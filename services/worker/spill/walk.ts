import type { ChunkPlace, ListedChunk } from '../../../lib/queue/backlog.js';
import type { Queue } from '../../../lib/queue/queue.js';

const PAGE = 1000;
/** A walk starts again after this long for each page that it had, so a long backlog is not read all the time. */
const REST_MS_A_PAGE = 1000;

/**
 * Goes through a backlog from its oldest chunk, and then follows its end. Chunks also turn up behind it, after a retry
 * or from a late batch, so now and then it starts again.
 */
export class Walk {
  private after: ChunkPlace | undefined;
  private pages = 0;
  private restartAt: number | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly output: string,
  ) {}

  /** Gives the next chunks that are not spilled and that nobody holds. The last page comes again until it is full. */
  async next(): Promise<{ chunks: ListedChunk[]; hasMore: boolean }> {
    if (this.restartAt !== undefined && performance.now() >= this.restartAt) {
      [this.after, this.pages, this.restartAt] = [undefined, 0, undefined];
    }
    const listed = await this.queue.listChunks(this.output, this.after, PAGE);
    const hasMore = listed.length === PAGE;
    const first = listed.findIndex(({ isSpilled }) => !isSpilled);
    const passed = hasMore || first < 0 ? listed.length : first;
    const last = listed[passed - 1];
    if (last) this.after = { receivedAt: last.receivedAt, key: last.key };
    if (hasMore) this.pages++;
    else this.restartAt ??= performance.now() + (this.pages + 1) * REST_MS_A_PAGE;
    return { chunks: listed.filter(({ isSpilled, isLeased }) => !isSpilled && !isLeased), hasMore };
  }
}
