// The pieces of the TLS options, for the inputs whose names and defaults in Logstash differ from the usual ones.
export { loadClientTls, loadServerTls, readCertificates, serverTlsOptions } from '../../lib/tls/index.js';
export { renewingContext, type TlsReporter } from '../../lib/tls/renewable.js';
