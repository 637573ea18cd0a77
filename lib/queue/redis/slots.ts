import type { Places } from '../places.js';

/** Lets the shards of one consumer ask for batches while it has places. They are served in turn, so none starves. */
export class Slots {
  /** Takes that are under way, whose tenants are not known yet. */
  #pending = 0;
  #isOpen = true;
  readonly #waiting: { knowsTenants(): boolean; resolve(): void }[] = [];

  constructor(private readonly places: Places) {}

  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** While it is not open, nobody gets a slot. */
  set isOpen(isOpen: boolean) {
    this.#isOpen = isOpen;
    this.serve();
  }

  /** Call `give` once the batch has its place, or there is none. */
  take(knowsTenants: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push({ knowsTenants, resolve });
      this.serve();
    });
  }

  give(): void {
    this.#pending--;
    this.serve();
  }

  /** Call it when a place has come free. A place that not every tenant may have is filled by one take at a time. */
  serve(): void {
    while (this.#isOpen && this.#waiting.length > 0) {
      const isCommon = this.places.hasCommonPlace(this.#pending);
      if (!isCommon && (this.#pending > 0 || !this.places.hasPlace)) return;
      const next = this.#waiting.findIndex(({ knowsTenants }) => isCommon || knowsTenants());
      if (next < 0) return;
      this.#pending++;
      this.#waiting.splice(next, 1)[0]?.resolve();
    }
  }
}
