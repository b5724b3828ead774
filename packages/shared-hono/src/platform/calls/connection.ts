import { InProcessPeer, type Peer } from './peer.ts';
import { untilAborted } from './until-aborted.ts';

export interface CallInit {
  method?: string;
  headers?: Headers | Record<string, string>;
  /** A call with a stream goes to another replica only while none of it has been read. */
  body?: string | ArrayBuffer | Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array>;
  signal?: AbortSignal;
  /** Whether another replica may be tried after one failed midway. By default, only for GET and HEAD. */
  repeatable?: boolean;
  /** Pass a compressed reply on as it is. */
  decompress?: boolean;
}

/** A `fetch` bound to one service: it takes a path, and follows no redirect. */
export interface Connection {
  (path: string, init?: CallInit): Promise<Response>;
  /** Where the service is in this process, a request can be given to it as it is, with no copy. */
  handOver?: AppFetch;
}

export type AppFetch = (request: Request, peer: Peer) => Response | Promise<Response>;

const ANOTHER_SERVICE = new InProcessPeer(() => '127.0.0.1');

/** Calls an app in this process, with no socket. */
export function inProcessConnection(app: AppFetch): Connection {
  async function call(path: string, init: CallInit = {}): Promise<Response> {
    const reply = app(new Request(`http://localhost${path}`, init), ANOTHER_SERVICE);
    return init.signal && reply instanceof Promise ? untilAborted(reply, init.signal) : reply;
  }
  return Object.assign(call, { handOver: app });
}
