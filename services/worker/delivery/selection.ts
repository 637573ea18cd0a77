import type { Items } from '../../../plugin/output.js';

/** Some of a part's items, as one request. */
export class Selection implements Items {
  private joined: Buffer | undefined;

  constructor(
    private readonly all: Items,
    /** Ascending positions in `all`. */
    readonly indices: number[],
    /** Bytes to send in place of an item's own, by its position in `all`. */
    private readonly amendments: ReadonlyMap<number, Buffer> = new Map(),
  ) {}

  static whole(all: Items): Selection {
    const indices: number[] = [];
    for (let index = 0; index < all.count; index++) indices.push(index);
    return new Selection(all, indices);
  }

  get count(): number {
    return this.indices.length;
  }

  get bytes(): number {
    if (this.isWhole) return this.all.body().length;
    return this.indices.reduce((sum, _, at) => sum + this.item(at).length, 0);
  }

  body(): Buffer {
    this.joined ??= this.isWhole ? this.all.body() : Buffer.concat(this.indices.map((_, at) => this.item(at)));
    return this.joined;
  }

  item(at: number): Buffer {
    const index = this.indexAt(at);
    return this.amendments.get(index) ?? this.all.item(index);
  }

  target(at: number): string | undefined {
    return this.all.target(this.indexAt(at));
  }

  indexAt(at: number): number {
    return this.indices[at] as number;
  }

  /** `indices` are ascending positions in `all`. */
  only(indices: number[]): Selection {
    return new Selection(this.all, indices, this.amendments);
  }

  halves(): Selection[] {
    const middle = this.count >> 1;
    return [this.only(this.indices.slice(0, middle)), this.only(this.indices.slice(middle))];
  }

  amended(amendments: ReadonlyMap<number, Buffer>): Selection {
    return new Selection(
      this.all,
      [...amendments.keys()].sort((a, b) => a - b),
      amendments,
    );
  }

  private get isWhole(): boolean {
    return this.count === this.all.count && this.amendments.size === 0;
  }
}

/** Several lists as one. */
export function concatenated(lists: Items[]): Items {
  const places = lists.flatMap((items) => Array.from({ length: items.count }, (_, index) => ({ items, index })));
  const at = (index: number) => places[index] as (typeof places)[number];
  let body: Buffer | undefined;
  return {
    count: places.length,
    body: () => (body ??= Buffer.concat(lists.map((items) => items.body()))),
    item: (index) => at(index).items.item(at(index).index),
    target: (index) => at(index).items.target(at(index).index),
  };
}
