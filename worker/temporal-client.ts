import type { Client, ConnectionOptions } from '@temporalio/client';
import { AccessError, DefinitionError, messageOf } from '../engine/errors.js';
import type { Settings } from './settings.js';

export interface TemporalTarget {
  namespace: string;
  connection: Pick<ConnectionOptions, 'tls' | 'metadata' | 'connectTimeout'> & { address: string; apiKey?: string };
}

export function embeddedTarget(port: number): TemporalTarget {
  // A long timeout, since the server is known to be up and only a busy machine can delay its answer.
  return { namespace: 'default', connection: { address: `127.0.0.1:${port}`, connectTimeout: '60s' } };
}

export async function externalTarget({ variables }: NonNullable<Settings['temporal']>): Promise<TemporalTarget> {
  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  try {
    const { namespace, connectionOptions } = loadClientConnectConfig({ overrideEnvVars: variables });
    const { address } = connectionOptions;
    if (!address) throw new Error('the profile has no address');
    return { namespace: namespace || 'default', connection: { ...connectionOptions, address } };
  } catch (cause) {
    throw new DefinitionError(`The TEMPORAL_* settings cannot be used: ${messageOf(cause)}. See docs/settings.md.`, {
      cause,
    });
  }
}

export async function connectClient({ namespace, connection: options }: TemporalTarget): Promise<Client> {
  const { Client, Connection, defaultGrpcRetryOptions, makeGrpcRetryInterceptor } = await import('@temporalio/client');
  try {
    const connection = await Connection.connect({
      connectTimeout: '5s',
      ...options,
      interceptors: [endingWithConnection(makeGrpcRetryInterceptor(defaultGrpcRetryOptions()))],
      // gRPC would else wait up to two minutes between attempts to reach a server that restarts.
      channelArgs: { 'grpc.max_reconnect_backoff_ms': 1000, ...(isLoopback(options.address) && DIRECT) },
    });
    return new Client({ connection, namespace });
  } catch (cause) {
    throw unreachable(options.address, cause);
  }
}

type Interceptor = NonNullable<ConnectionOptions['interceptors']>[number];
type Call = ReturnType<Parameters<Interceptor>[1]>;

const CANCELLED = 1;

/** Cancels a retry on a closed connection. The SDK retries from a timer, where a throw would end the process. */
function endingWithConnection(retrying: Interceptor): Interceptor {
  const cancelled: Pick<Call, 'start' | 'sendMessage' | 'halfClose'> = {
    start: (metadata, listener) =>
      listener?.onReceiveStatus?.({ code: CANCELLED, details: 'The connection was closed.', metadata }),
    sendMessage() {},
    halfClose() {},
  };
  return (options, nextCall) => {
    let tries = 0;
    return retrying(options, (again) => {
      tries++;
      try {
        return nextCall(again);
      } catch (error) {
        if (tries === 1) throw error;
        return cancelled as Call;
      }
    });
  };
}

/** Bypasses `https_proxy`, because a proxy cannot reach this machine's loopback address. */
const DIRECT = { 'grpc.enable_http_proxy': 0 };

function isLoopback(address: string): boolean {
  return /^(127\.|localhost\b|\[::1\])/.test(address);
}

export function unreachable(address: string, cause: unknown): AccessError {
  return new AccessError(
    `Temporal at ${address} cannot be reached: ${messageOf(cause)}. ` +
      'Check TEMPORAL_ADDRESS and its TLS settings, or unset it to use the embedded server.',
    { cause },
  );
}
