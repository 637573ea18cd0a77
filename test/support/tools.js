import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const PACKAGES = {
  'carbon-cache': 'graphite-carbon',
  collectd: 'collectd-core',
  dnsmasq: 'dnsmasq-base',
  java: 'default-jre-headless',
  mariadbd: 'mariadb-server',
  mvn: 'maven',
  promtool: 'prometheus',
  'redis-cli': 'redis-tools',
  saslpasswd2: 'sasl2-bin libsasl2-modules',
  rsyslogd: 'rsyslog',
  'systemd-analyze': 'systemd',
  useradd: 'passwd',
  'whisper-fetch': 'python3-whisper',
  pip3: 'python3-pip',
};

function isProgram(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The program's full path, or undefined. Servers often live in sbin, which is not on an ordinary user's PATH. */
export function findProgram(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/local/sbin', '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

/** Says why tests are skipped, and returns true. With CI=true a skip is a failure. */
export function skipBecause(reason) {
  if (process.env.CI === 'true') throw new Error(`With CI=true no test may be skipped: ${reason}`);
  process.stderr.write(`Skipping tests: ${reason}\n`);
  return true;
}

/** Which of the programs are not installed and how to get them, or undefined when all are there. */
export function lackOf(...programs) {
  const absent = programs.filter((name) => !findProgram(name));
  if (absent.length === 0) return undefined;
  const packages = absent.map((name) => PACKAGES[name] ?? name).join(' ');
  return `they need ${absent.join(' and ')}. On Debian or Ubuntu: apt-get install ${packages}`;
}

/** For `describe.skipIf(missing('redis-server'))`. */
export function missing(...programs) {
  const lack = lackOf(...programs);
  return lack !== undefined && skipBecause(lack);
}
