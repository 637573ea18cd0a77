// What the outputs to other pipelines and to Elasticsearch need beyond the public API.
export { hopFrame, ROUTE_MARK } from '../../lib/engine/decode/hop.js';
export type { Address, DocumentRules, Doubt, TargetProbe } from '../../lib/engine/outputs/documents.js';
export {
  definePrivilegedOutput,
  type HostedOutput,
  type PipelineLink,
  type PipelineLinks,
} from '../../lib/engine/outputs/privileges.js';
export { expiryTime } from '../../lib/util/clock.js';
export { type Periodic, repeat } from '../../lib/util/periodic.js';
