/** Bytes that are not the message that a protocol has in their place. The text holds nothing of the input. */
export class Malformed extends Error {}
