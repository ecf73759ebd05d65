import { ReplyError } from 'ioredis';
import { DeadlineError } from './deadline.js';

export const NO_CLUSTER_CONNECTION = 'There is no connection to the Redis Cluster';
export const NODE_IS_SILENT = new DeadlineError('Redis is not answering');

export const isUnknownScript = (error: Error) => error.message.startsWith('NOSCRIPT');

/** Redis's own word, and that of the proxies which hosts put before their shards. */
export const isCrossSlot = (error: Error) => /^CROSSSLOT|same slot/i.test(error.message);

/** A node of a cluster has not run the command, and the cluster's client knows what to do next. */
export const isRedirection = (error: Error) => /^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN) /.test(error.message);

/** Whether a failed command is sure to have changed nothing: it was never sent, or Redis refused it. */
export const neverRan = (error: Error) =>
  error === NODE_IS_SILENT ||
  error instanceof ReplyError ||
  error.message === NO_CLUSTER_CONNECTION ||
  /^(Stream isn't writeable|CLUSTERDOWN|Too many Cluster redirections)/.test(error.message);
