import type { S3Client } from '@aws-sdk/client-s3';
import { AccessError, codeOf, messageOf } from '../../errors.js';
import { withRetries, type Faults } from '../with-retries.js';
import { clientOf, followRegion, isListed, PUBLIC, REQUESTER_PAYS } from './bucket-clients.js';

export interface S3Location {
  Bucket: string;
  Key: string;
}

export function locate(path: string): S3Location {
  const [Bucket, ...key] = path.slice('s3://'.length).split('/');
  if (!Bucket) throw new AccessError(`${path} names no bucket. Write it as s3://bucket/key.`);
  return { Bucket, Key: key.join('/') };
}

/** Runs `work`, and retries transient faults. The SDK's own retries do not cover reading a response's body. */
export async function callS3<T>(
  action: string,
  path: string,
  work: (client: S3Client, location: S3Location) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const location = locate(path);
  let client = await clientOf(location.Bucket);
  const faults: Faults = {
    mend: (error) => followRegion(location.Bucket, client, regionIn(error)),
    lasting: (error) => lastingFault(error, location.Bucket),
    persisting(error) {
      const finding = statusOf(error) ? `HTTP ${statusOf(error)}, ${messageOf(error)}` : messageOf(error);
      return `S3 keeps failing (${finding}). Check the network and AWS_ENDPOINT_URL.`;
    },
  };
  // A bucket that turns out to be in another region gets another client.
  const attempt = async () => work((client = await clientOf(location.Bucket)), location);
  return withRetries(`${action} ${path}`, attempt, faults, signal);
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : '';
}

/** The bucket's own region, if the server has refused a request for being meant for another. */
function regionIn(error: unknown): string | undefined {
  if (![301, 307, 400].includes(statusOf(error) ?? 0)) return undefined;
  const { $response, Region } = error as { $response?: { headers?: Record<string, string> }; Region?: string };
  return $response?.headers?.['x-amz-bucket-region'] ?? Region;
}

/** S3 denies a request that does not agree to pay in the same words as any other, so every remedy is given. */
function remedyForDenial(bucket: string): string {
  if (isListed(PUBLIC, bucket)) {
    return `The request was unsigned. Take "${bucket}" out of ${PUBLIC} unless it allows this to everyone.`;
  }
  const check = "Check the worker's AWS credentials and the bucket's policy.";
  return isListed(REQUESTER_PAYS, bucket)
    ? check
    : `${check} If "${bucket}" is a public bucket, add it to ${PUBLIC}. If it charges requesters and you agree to pay, add it to ${REQUESTER_PAYS}.`;
}

function lastingFault(error: unknown, bucket: string): string | undefined {
  const name = nameOf(error);
  const status = statusOf(error) ?? 0;
  // A response that was cut off may have an error status, but no body to explain it, so it is retried.
  if (/^E(CONNRESET|PIPE|TIMEDOUT)$/.test(codeOf(error) ?? '')) return undefined;
  if (name === 'CredentialsProviderError') {
    return (
      'no AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, for the worker. ' +
      `If "${bucket}" is a public bucket, add it to ${PUBLIC} instead.`
    );
  }
  if (codeOf(error) === 'ERR_INVALID_URL' || name === 'EndpointError') {
    return 'the S3 address is not valid. Check the bucket name, and write AWS_ENDPOINT_URL as http(s)://host:port.';
  }
  if (name === 'NoSuchBucket' || name === 'NotFound') {
    return `the bucket "${bucket}" does not exist. Create it, or correct the path.`;
  }
  if (name === 'InvalidObjectState' || name === 'ObjectNotInActiveTierError') {
    return (
      'the object is in an archive tier such as Glacier. Restore it with "aws s3api restore-object", and run again. ' +
      "A source's file can be left out with exclude instead. Keep rules that archive objects away from the lake and from Delta tables."
    );
  }
  if (status === 401 || status === 403) {
    const code = /^(Unknown|\d)/.test(name) ? `HTTP ${status}` : name;
    return `access denied (${code}). ${remedyForDenial(bucket)}`;
  }
  const passing =
    [408, 409, 429, 499].includes(status) || /Timeout|Throttl|SlowDown|IncompleteBody|NoSuchUpload/.test(name);
  if ((status >= 300 && status < 500 && !passing) || status === 501) {
    return `S3 refused the request (${name}: ${messageOf(error)}). Check the path and the AWS settings.`;
  }
  return undefined;
}
