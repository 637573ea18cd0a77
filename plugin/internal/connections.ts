// These are for the built-ins whose connections are made by a library of their own: Elasticsearch and Kafka.
export { awsKeyChain, awsSignature } from '../../lib/net/aws/signing.js';
export { secretsInHeaders, secretsInPath, withoutSecrets } from '../../lib/net/secrets.js';
export { noteCertificates, noteFile, type Purpose } from '../../lib/tls/files.js';
export { openKeystore, openTruststore, storeOptions } from '../../lib/tls/index.js';
export { readKeystore, readTruststore } from '../../lib/tls/keystores.js';
export {
  liveContext,
  type Renewable,
  renewable,
  renewingContext,
  type TlsReporter,
  usable,
} from '../../lib/tls/renewable.js';
export { DEFAULT_PROTOCOLS, versionsAndCiphers } from '../../lib/tls/versions.js';
export { VERSION } from '../../lib/util/version.js';
