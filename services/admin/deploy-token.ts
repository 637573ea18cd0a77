// Whoever can send a config can run code on every node, so that takes a credential beside the API's own.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Secret } from '../../lib/config/options/secret.js';
import { DEPLOY_TOKEN_HEADER } from '../../lib/config/settings/api-credentials.js';
import { LogboomError } from '../../lib/errors/index.js';

export interface DeployRules {
  /** A node without one follows deploys, but its API starts none. */
  token: Secret | undefined;
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Throws unless the request may hand the nodes a config. */
export function checkDeployToken(headers: IncomingHttpHeaders, rules: DeployRules | undefined): void {
  if (!rules) throw new LogboomError('LB_DEPLOY_OFF', 'This node was started without deploy.enabled.');
  requireToken(headers, rules.token);
}

/** The token also guards events from before any redaction, whether or not deploying is on. */
export function requireToken(headers: IncomingHttpHeaders, token: Secret | undefined): void {
  if (!token) throw new LogboomError('LB_DEPLOY_OFF', 'This node was started without a deploy.token.');
  if (!timingSafeEqual(digest(String(headers[DEPLOY_TOKEN_HEADER] ?? '')), digest(token.reveal())))
    throw new LogboomError('LB_DEPLOY_TOKEN', 'The deploy token is missing or wrong.');
}
