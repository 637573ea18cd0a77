// How a server takes up renewed files.
import type { Server } from 'node:net';
import type { TlsOptions, Server as TlsServer } from 'node:tls';
import type { Renewable } from './renewable.js';

/** As a member, it outlasts the copies that plugins make of their options. */
const SOURCE = Symbol('the settings that these were taken from');

type Sourced = TlsOptions & { [SOURCE]?: Renewable<TlsOptions> };

/** The present settings, in a form from which `followRenewals` finds the later ones. */
export const serverOptionsOf = (settings: Renewable<TlsOptions>): Sourced => ({
  ...settings.current,
  [SOURCE]: settings,
});

/** Each new connection gets the latest files. Those that are open keep what they have agreed on. */
export function followRenewals(server: Server, options: Sourced): void {
  const settings = options[SOURCE];
  if (!settings) return;
  let applied: TlsOptions = options;
  server.prependListener('connection', () => {
    const { cert, key, pfx, passphrase, ca } = settings.current;
    if (cert === applied.cert && key === applied.key && pfx === applied.pfx && ca === applied.ca) return;
    applied = { ...options, cert, key, pfx, passphrase, ca };
    // This also makes new keys for session tickets, so no client resumes past a removed authority.
    (server as TlsServer).setSecureContext(applied);
  });
}
