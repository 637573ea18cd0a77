// Decompresses one large body, and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { unzstdHere } from './index.js';

const { bytes, room } = workerData as { bytes: Uint8Array; room: number };
const output = (await unzstdHere(bytes, room)) ?? new Uint8Array();
parentPort?.postMessage(output, [output.buffer as ArrayBuffer]);
