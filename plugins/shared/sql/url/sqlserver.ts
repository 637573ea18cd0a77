import type { Tls } from '../driver.js';
import { type Properties, serverOf, type UrlReader } from './properties.js';

/** `name=value`, where a value in braces may hold a semicolon, and `}}` for a brace. */
const PROPERTY = /;([^;=]*)(?:=\s*(?:\{((?:[^}]|\}\})*)\}\s*(?=;|$)|([^;]*)))?/g;

/** Microsoft's driver began to encrypt by default in version 10, and its file's name tells which a config had. */
const isOldDriver = (library: string): boolean => /sqljdbc\d*\.jar|mssql-jdbc-\d\./.test(library);

function tlsOf(properties: Properties, library: string): Tls | undefined {
  const verify = properties.flag('trustServerCertificate') ? 'nothing' : 'name';
  if (properties.text('encrypt')?.toLowerCase() === 'strict')
    throw new Error('encrypt=strict is not supported. Use encrypt=true.');
  if (!(properties.flag('encrypt') ?? !isOldDriver(library))) return undefined;
  const files = properties.tlsFiles(() => ({ ca: properties.authorities('trustStore', 'trustStorePassword') }));
  return { isOptional: false, verify, files };
}

/** Gives the domain of a Windows login, and nothing for a login of the server's own. */
function domainOf(properties: Properties): string | undefined {
  const scheme = properties.text('authenticationScheme')?.toLowerCase();
  const isIntegrated = properties.flag('integratedSecurity');
  if (isIntegrated && scheme === 'ntlm') return properties.text('domain') ?? '';
  if (!isIntegrated && /^(sqlpassword|notspecified)$/i.test(properties.text('authentication') ?? 'notspecified'))
    return undefined;
  throw new Error(
    'Kerberos, Entra ID and the login of the process are not supported. Give a SQL Server login, or a Windows one with integratedSecurity=true;authenticationScheme=NTLM;domain=NAME.',
  );
}

export const readSqlserverUrl: UrlReader = (rest, properties, { library }) => {
  const [head, name = '', instanceInName, portInName] =
    /^\/\/([^;\\:[]*|\[[^\]]*\])(?:\\+([^;:]*))?(?::(\d+))?(?=;|$)/.exec(rest) ?? [];
  if (head === undefined) throw new Error('Write jdbc:sqlserver://host:port;databaseName=NAME.');
  for (const [, key = '', braced, plain] of rest.slice(head.length).matchAll(PROPERTY))
    if (key.trim()) properties.set(key.trim(), braced?.replaceAll('}}', '}') ?? plain?.trim() ?? '');
  const instance = properties.text('instanceName') ?? instanceInName;
  const port = properties.text('portNumber', 'port') ?? portInName;
  const host = properties.text('serverName', 'server') ?? name;
  return {
    dialect: 'sqlserver',
    servers: [serverOf(port ? `${host}:${port}` : host, instance ? undefined : 1433)],
    database: properties.text('databaseName', 'database'),
    tls: tlsOf(properties, library),
    connectMs: properties.limit(1000, 'loginTimeout'),
    application: properties.text('applicationName'),
    sqlserver: {
      instance,
      domain: domainOf(properties),
      certificateName: properties.text('hostNameInCertificate'),
      readOnly: properties.text('applicationIntent')?.toLowerCase() === 'readonly',
    },
  };
};
