import { freeMemoryOf } from './memory.js';

const FIRST_WORDS = 16;

/** A growing list of whole numbers below 2^32. An array of many would wait for a full collection each time it grew. */
export class WordList {
  length = 0;
  private words = new Uint32Array(FIRST_WORDS);

  push(word: number): void {
    if (this.length === this.words.length) this.grow();
    this.words[this.length++] = word;
  }

  /** It lasts until the next `push`. */
  view(): Uint32Array {
    return this.words.subarray(0, this.length);
  }

  private grow(): void {
    const larger = new Uint32Array(4 * this.words.length);
    larger.set(this.words);
    freeMemoryOf(this.words);
    this.words = larger;
  }
}
