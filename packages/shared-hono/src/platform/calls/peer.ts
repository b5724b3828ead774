/** Bun's server, which it passes to `app.fetch` beside the request. */
export interface SocketPeer {
  requestIP(request: Request): { address: string } | null;
}

/** A caller in this process. What it says of the request needs no header, and is believed. */
export class InProcessPeer {
  constructor(
    readonly clientAddress: () => string,
    readonly requestId?: string,
  ) {}
}

export type Peer = SocketPeer | InProcessPeer;
