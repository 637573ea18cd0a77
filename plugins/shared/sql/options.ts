// The options that the jdbc input and the two jdbc filters share.
import {
  configText,
  messageOf,
  type OptionsOf,
  option,
  type PluginContext,
  SYSTEM_ZONE,
} from '../../../plugin/index.js';
import type { Address } from './driver.js';
import type { Conversions } from './rows.js';
import { UTC } from './times.js';
import { readUrl } from './url/index.js';
import { Properties } from './url/properties.js';

export const databaseOptions = {
  jdbc_connection_string: option.string(
    'A `jdbc:postgresql:`, `jdbc:mysql:`, `jdbc:mariadb:`, `jdbc:sqlserver:` or `jdbc:sqlite:` URL. Its properties for the login, TLS, the time to connect and the schema are used. Any other gives a warning. Several hosts are tried in turn.',
    { required: true, sensitive: true },
  ),
  jdbc_user: option.string('The user, unless the URL names one.'),
  jdbc_password: option.secret('Their password.'),
  jdbc_driver_library: option.string(
    "No jar is loaded. A name such as `mssql-jdbc-9.4.1.jre11.jar`, from before version 10, makes SQL Server's `encrypt` false by default, as it was in that driver.",
  ),
  jdbc_driver_class: option.ignored('the URL chooses a built-in driver, and no jar is needed.'),
  sequel_opts: option.hash('Its `jdbc_properties` count as properties of the URL. Other keys give a warning.', {
    sensitive: true,
  }),
};

/** Checks the URL and reads the files that it names, but connects nowhere. */
export function addressOf(options: OptionsOf<typeof databaseOptions>, context: PluginContext): Address {
  const properties = new Properties(context);
  for (const [key, value] of options.sequel_opts ?? []) {
    if (key !== 'jdbc_properties' || !(value instanceof Map)) context.warn('sequel_opts', `${key} has no effect here.`);
    else for (const [name, member] of value) properties.set(name, configText(member));
  }
  let address: Address;
  try {
    address = readUrl(options.jdbc_connection_string, properties, options.jdbc_driver_library);
  } catch (error) {
    throw context.invalid('jdbc_connection_string', messageOf(error));
  }
  const unused = properties.unused();
  if (unused.length > 0) context.warn('jdbc_connection_string', `These have no effect here: ${unused.join(', ')}.`);
  if (options.jdbc_driver_library) context.warn('jdbc_driver_library', 'The driver is built in, so no jar is loaded.');
  const login = { user: options.jdbc_user || undefined, password: options.jdbc_password?.reveal() };
  // In Microsoft's driver the options win over the URL, and in the others the URL wins.
  const [first, second] = address.dialect === 'sqlserver' ? [login, address] : [address, login];
  return { ...address, user: first.user ?? second.user, password: first.password ?? second.password };
}

/** What Logstash does where no option says otherwise. A pasted time is UTC there, and a prepared one local. */
export function usualConversions(address: Address, isPrepared: boolean): Conversions {
  const readZone = address.zone ?? SYSTEM_ZONE;
  // Logstash's library leaves the case of names alone, except in SQL Server.
  return {
    readZone,
    writeZone: isPrepared ? readZone : UTC,
    timeZone: UTC,
    lowercase: address.dialect === 'sqlserver',
  };
}
