import type { PluginContext } from '../../config/plugin.js';
import { readCertificates } from '../../tls/index.js';
import { renewingContext } from '../../tls/renewable.js';
import type { HttpSettings } from '../http-request.js';
import { proxyOf, webUrl } from '../http-values.js';
import type { AwsSettings } from './client.js';
import { configuredKey } from './credentials.js';
import type { AwsOptions } from './options.js';

const SETTINGS = ['force_path_style', 'ssl_verify_peer', 'ssl_ca_bundle', 'http_open_timeout', 'http_read_timeout'];

export const REGION = /^[\w-]+$/;

/** Gives the URL of a service: the one that the user named, with or without its scheme, or else Amazon's. */
export function endpointText(service: string, region: string, given: string | undefined): string {
  const text = given || `${service}.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return text.includes('://') ? text : `https://${text}`;
}

const settingOf = (options: AwsOptions, name: string) => options.additional_settings?.get(name)?.toString();

function connectionOf(options: AwsOptions, context: PluginContext): HttpSettings {
  for (const name of options.additional_settings?.keys() ?? [])
    if (!SETTINGS.includes(name)) context.warn('additional_settings', `${name} has no effect.`);
  const msOf = (name: string, otherwise: number) => {
    const seconds = Number(settingOf(options, name) ?? otherwise);
    if (seconds > 0) return Math.ceil(seconds * 1000);
    throw context.invalid('additional_settings', `${name} must be a number of seconds.`);
  };
  const bundle = settingOf(options, 'ssl_ca_bundle');
  const rejectUnauthorized = settingOf(options, 'ssl_verify_peer') !== 'false';
  if (!rejectUnauthorized)
    context.warn('additional_settings', 'Certificates are not checked, so anyone on the way can read the events.');
  const secureContext = bundle
    ? renewingContext(context, (reporter) => ({ ca: readCertificates(bundle, 'additional_settings', reporter).pem }))
    : undefined;
  return {
    tls: { rejectUnauthorized, secureContext },
    proxy: proxyOf('proxy_uri', options.proxy_uri, context),
    connectMs: msOf('http_open_timeout', 15),
    silenceMs: msOf('http_read_timeout', 60),
  };
}

/** Checks `awsOptions` and reads their files, with no network I/O. */
export async function awsSettings(service: string, options: AwsOptions, context: PluginContext): Promise<AwsSettings> {
  const { region, role_arn: arn, role_session_name: sessionName, web_identity_token_file: tokenFile } = options;
  if (!REGION.test(region)) throw context.invalid('region', 'Name a region, such as eu-west-1.');
  const stsOrigin = webUrl('sts_endpoint', endpointText('sts', region, options.sts_endpoint), context).origin;
  return {
    service,
    region,
    endpoint: webUrl('endpoint', endpointText(service, region, options.endpoint), context),
    key: await configuredKey(options, context),
    role: arn ? { arn, sessionName, tokenFile, stsOrigin } : undefined,
    pathStyle: settingOf(options, 'force_path_style') === 'true',
    http: connectionOf(options, context),
  };
}
