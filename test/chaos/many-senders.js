// Many addresses send to one process, over UDP behind a PROXY header and over HTTP behind a trusted proxy.
import { createSocket } from 'node:dgram';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../support/ports.js';
import { startLogboom } from '../support/processes.js';

const DATAGRAMS_PER_REQUEST = 50;
const TENANTS = 100;
/** A process that kept something of each sender for good would run out of this. */
const HEAP_MIB = 96;

const addressOf = (n) => `10.${n % TENANTS}.${(Math.floor(n / TENANTS) >> 8) & 255}.${Math.floor(n / TENANTS) & 255}`;

function post(port, address, agent) {
  return new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', port, method: 'POST', headers: { 'x-forwarded-for': address }, agent };
    http
      .request(options, (response) => response.resume().on('end', resolve))
      .on('error', reject)
      .end('line');
  });
}

/** Returns the process's resident memory, in MiB, after each of these numbers of senders, and the events accepted. */
export async function runManySenders(steps, { withTenants }) {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-senders-'));
  const tenants = Array.from({ length: TENANTS }, (_, n) => ({
    name: `t${n}`,
    networks: [`10.${n}.0.0/16`],
    rate: 1e6,
  }));
  writeFileSync(join(folder, 'tenants.yml'), JSON.stringify({ tenants }));
  const [syslog, web] = [await freePort(), await freePort()];
  const config = `input {
    syslog { host => "127.0.0.1" port => ${syslog} proxy_protocol => true }
    http { host => "127.0.0.1" port => ${web} }
  } output { null {} }`;
  const flags = ['--ingest.trusted_proxies', '127.0.0.1', ...(withTenants ? ['--path.tenants', 'tenants.yml'] : [])];
  const node = await startLogboom(['-e', config, ...flags], {
    cwd: folder,
    nodeFlags: [`--max-old-space-size=${HEAP_MIB}`],
  });
  const [socket, agent] = [createSocket('udp4'), new http.Agent({ keepAlive: true })];
  try {
    const memory = {};
    let n = 0;
    for (const step of steps) {
      for (; n < step; n++) {
        const header = `PROXY TCP4 ${addressOf(n)} 127.0.0.1 1 514\r\n`;
        socket.send(`${header}<13>Jan  1 00:00:00 host app: line`, syslog, '127.0.0.1');
        // The answer paces the datagrams.
        if (n % DATAGRAMS_PER_REQUEST === 0) await post(web, addressOf(n), agent);
      }
      memory[step] = Math.round((await node.status()).nodes[0].rss_bytes / 2 ** 20);
    }
    return { memory, accepted: (await node.ledger()).accepted.events };
  } finally {
    socket.close();
    agent.destroy();
    await node.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}
