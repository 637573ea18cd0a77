// What an output declares if each thing that it writes has an address, so that a reprocess can replace or remove it.

export interface Address {
  index: string;
  id: string;
  routing?: string;
}

/** Why a mode of reprocessing could leave an event twice. Unless it `isCertain`, a user may know better. */
export interface Doubt {
  modes: ('fill' | 'overwrite')[];
  /** It follows the output's name, as in "has a document_id, so ...". */
  reason: string;
  isCertain?: true;
}

export interface TargetProbe {
  /**
   * What the name stands for, such as "a data stream", if that is not one plain index. It gives nothing if the
   * destination will not say, and rejects if it cannot be reached.
   */
  kindOf(target: string): Promise<string | undefined>;
  close(): Promise<void>;
}

export interface DocumentRules {
  /** It is the same for outputs that reach the same servers, and holds no secret. */
  cluster: string;
  doubts: Doubt[];
  /** The options to change for a reprocess, into `index` if that is given. `undefined` unsets one. */
  optionsFor(index: string | undefined): Record<string, unknown>;
  /** It gives nothing unless the item's id is made from the event's, and so is that event's alone. */
  addressOf(item: Buffer): Address | undefined;
  /** The item as one that leaves an existing document alone, or as one that replaces it. */
  rewritten(item: Buffer, existing: 'keep' | 'replace'): Buffer;
  /** An item that deletes the document. */
  removalOf(address: Address): Buffer;
  /** Whether this refusal of a removal only says that there was nothing to remove. */
  isAbsence(code: string): boolean;
  probe(): TargetProbe;
}
