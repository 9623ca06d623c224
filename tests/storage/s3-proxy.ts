import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';

export const S3_FAULTS = ['throttle', 'server error', 'reset', 'answer lost', 'body cut'] as const;
export type S3Fault = (typeof S3_FAULTS)[number] | 'stall' | 'body stall';

/** A fault, or an answer to give in the server's place. */
type Choice = S3Fault | { status: number; headers: Record<string, string> } | void;

/** Stands before an S3 or Azure server on loopback, and spoils the requests for which `choose` names a fault. */
export async function startS3Proxy(endpoint: string, choose: (request) => Promise<Choice> | Choice) {
  const server = createServer(async (request, response) => {
    const fault = await choose(request);
    if (typeof fault === 'object')
      return request.resume().on('end', () => response.writeHead(fault.status, fault.headers).end());
    if (fault === 'stall') return;
    if (fault === 'reset') return request.socket.destroy();
    if (fault === 'throttle' || fault === 'server error') {
      const [status, code] = fault === 'throttle' ? [503, 'SlowDown'] : [500, 'InternalError'];
      const answer = () =>
        response.writeHead(status).end(`<Error><Code>${code}</Code><Message>Try again</Message></Error>`);
      return request.resume().on('end', answer);
    }
    const onward = forward(endpoint + request.url, { method: request.method, headers: request.headers }, (answer) => {
      if (!fault) return answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      const chunks = [];
      answer.on('data', (chunk) => chunks.push(chunk));
      answer.on('end', () => {
        const body = Buffer.concat(chunks);
        if (fault === 'answer lost' || body.length < 2) return request.socket.destroy();
        response.writeHead(answer.statusCode, answer.headers);
        response.write(body.subarray(0, body.length >> 1), () => fault === 'body cut' && request.socket.destroy());
      });
    });
    onward.on('error', () => request.socket.destroy());
    response.on('close', () => response.writableFinished || onward.destroy());
    request.pipe(onward);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
