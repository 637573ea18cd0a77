// The quick reader of JSON lines that repeat their keys.
export { JsonShapes } from '../../lib/event/json-shapes.js';
