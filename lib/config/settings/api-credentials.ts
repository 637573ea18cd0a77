import { messageOf } from '../../errors/index.js';
import { readTextFile } from '../../text/files/text-file.js';
import { Secret } from '../options/secret.js';
import { invalidSetting, type Settings } from './index.js';

export function readPasswordFile(path: string): Secret {
  try {
    return new Secret(readTextFile(path).trim());
  } catch (error) {
    throw invalidSetting(`The password file cannot be read: ${messageOf(error)}.`);
  }
}

/** The API's credentials, as far as the settings give both parts. Servers and clients read them alike. */
export function credentialsOf(settings: Settings): { username: string; password: Secret } | undefined {
  const { 'api.auth.basic.username': username, 'api.auth.basic.password_file': file } = settings;
  const password = settings['api.auth.basic.password'] ?? (file === undefined ? undefined : readPasswordFile(file));
  return username && password?.reveal() ? { username, password } : undefined;
}

/** Clients send the deploy token in this header, since `Authorization` carries the API's own credentials. */
export const DEPLOY_TOKEN_HEADER = 'x-logboom-deploy-token';

export function deployTokenOf(settings: Settings): Secret | undefined {
  const file = settings['deploy.token_file'];
  const token = settings['deploy.token'] ?? (file === undefined ? undefined : readPasswordFile(file));
  if (token && !/^[!-~]{1,1000}$/.test(token.reveal()))
    throw invalidSetting('The deploy token must be 1 to 1,000 printable ASCII characters, without spaces.');
  return token;
}
