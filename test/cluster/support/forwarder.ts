import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Passes TCP connections to the loopback port that `choosePort` gives for each; with none, it resets them. */
export async function startForwarder({ host = '127.0.0.1', port = 0 }, choosePort) {
  const pairs = new Set();
  let state = 'open';
  const server = createServer({ noDelay: true }, (client) => {
    const target = choosePort();
    client.on('error', () => {});
    if (target === undefined || state === 'refusing') return void client.resetAndDestroy();
    const upstream = connect({ host: '127.0.0.1', port: target, noDelay: true });
    const pair = { client, upstream, isSilent: state === 'stalled' };
    pairs.add(pair);
    upstream.on('error', () => pair.isSilent || client.destroy());
    client.on('close', () => {
      pairs.delete(pair);
      upstream.destroy();
    });
    if (pair.isSilent) client.resume();
    else client.pipe(upstream).pipe(client);
  });
  await once(server.listen(port, host), 'listening');

  const cut = () => pairs.forEach(({ client }) => client.destroy());
  /** Open connections stay open and carry nothing more, as after a firewall has forgotten them. */
  function silence() {
    for (const pair of pairs) {
      pair.isSilent = true;
      pair.upstream.unpipe();
      pair.client.unpipe().resume();
    }
  }
  return {
    port: server.address().port,
    cut,
    silence,
    /** Like `silence`, for new connections too, until `resume`. */
    stall() {
      state = 'stalled';
      silence();
    },
    /** Resets every connection, until `resume`. */
    refuse() {
      state = 'refusing';
      cut();
    },
    resume() {
      state = 'open';
      cut();
    },
    async stop() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
