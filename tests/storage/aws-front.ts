import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** An object's storage class, the archive tier of Intelligent-Tiering that it is in, and how far its restore has come. */
export interface Tier {
  storageClass: string;
  archiveStatus?: string;
  restore?: 'ongoing' | 'done';
}

/**
 * Stands before an S3 server on loopback, and adds what AWS's documentation says of some kinds of bucket. The bucket
 * `paris` is in eu-west-3, `locked` has Object Lock, `paid` has Requester Pays, and `old` is on a server that knows only
 * MD5 and is in us-east-1. `tiers` holds the objects that are not in the standard class, by `<bucket>/<key>`.
 */
export async function startAwsFront(endpoint: string) {
  const tiers = new Map<string, Tier>();
  const requests = [];

  function refusal({ method, bucket, object, region, headers, query }) {
    const source = headers['x-amz-copy-source'] && decodeURIComponent(headers['x-amz-copy-source']);
    const hasNewChecksum = Object.keys(headers).some((name) => /^x-amz-(sdk-)?checksum-/.test(name));
    if (bucket === 'paris' && region !== 'eu-west-3')
      return [301, 'PermanentRedirect', '', { 'x-amz-bucket-region': 'eu-west-3' }];
    if (bucket === 'old' && region !== 'us-east-1')
      return [400, 'AuthorizationHeaderMalformed', '<Region>us-east-1</Region>'];
    if (bucket === 'old' && query.has('delete') && !headers['content-md5']) return [400, 'MissingContentMD5'];
    if (bucket === 'old' && hasNewChecksum) return [501, 'NotImplemented'];
    if (bucket === 'locked' && method === 'PUT' && !headers['content-md5'] && !hasNewChecksum)
      return [400, 'InvalidRequest', '<Message>Content-MD5 or a checksum is required with Object Lock</Message>'];
    if ((bucket === 'paid' || source?.startsWith('paid/')) && headers['x-amz-request-payer'] !== 'requester')
      return [403, 'AccessDenied'];
    if (isOffline(tiers.get(method === 'GET' ? object : source))) return [403, 'InvalidObjectState'];
  }

  const server = createServer((request, response) => {
    const { method, headers, url } = request;
    const { pathname, searchParams: query } = new URL(url, endpoint);
    const object = decodeURIComponent(pathname.slice(1));
    const [bucket] = object.split('/');
    const seen = { method, bucket, object, query, headers, region: headers.authorization?.split('/')[2] };
    requests.push(seen);
    const [status, code, details = '', more] = refusal(seen) ?? [];
    if (status) {
      const body = `<Error><Code>${code}</Code>${details}</Error>`;
      return request.resume().on('end', () => response.writeHead(status, more).end(body));
    }
    const onward = forward(endpoint + url, { method, headers }, async (answer) => {
      if (!query.has('list-type'))
        return answer.pipe(
          response.writeHead(answer.statusCode, { ...answer.headers, ...headersOf(tiers.get(object)) }),
        );
      const listing = String(await buffer(answer)).replace(/<Contents>.*?<\/Contents>/gs, (entry) => {
        const tier = tiers.get(`${bucket}/${/<Key>(.*?)</.exec(entry)[1]}`);
        return entry.replace('>STANDARD<', `>${tier?.storageClass ?? 'STANDARD'}<`);
      });
      response.writeHead(answer.statusCode).end(listing);
    });
    request.pipe(onward.on('error', () => request.socket.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    tiers,
    requests,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}

const isOffline = (tier?: Tier) =>
  tier && tier.restore !== 'done' && (tier.archiveStatus || ['GLACIER', 'DEEP_ARCHIVE'].includes(tier.storageClass));

const headersOf = (tier?: Tier) =>
  tier && {
    'x-amz-storage-class': tier.storageClass,
    ...(tier.archiveStatus && { 'x-amz-archive-status': tier.archiveStatus }),
    ...(tier.restore && { 'x-amz-restore': `ongoing-request="${tier.restore === 'ongoing'}"` }),
  };
