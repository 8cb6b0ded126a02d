import { once } from 'node:events';
import { createServer } from 'node:net';

const handedOut = new Set();

/** A loopback port that was free just now, and that this process has not been given before. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  if (handedOut.has(port)) return freePort();
  handedOut.add(port);
  return port;
}
