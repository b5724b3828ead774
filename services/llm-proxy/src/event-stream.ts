const BUFFERED_BYTES = 64 * 1024;

export const KEEP_ALIVE = ': keep-alive\n\n';

export const frame = (data: unknown): string => `data: ${JSON.stringify(data)}\n\n`;

/** Server-sent events to one caller, with a sign of life whenever it has been quiet for a while. */
export class EventStream {
  private sink: ReadableStreamDirectController | undefined;
  /** What is written before the server takes the body. */
  private early = '';
  private backedUp = false;
  private keepAlive: NodeJS.Timeout | undefined;
  private onRoom: (() => void) | undefined;
  private closed = false;

  constructor(
    private readonly keepAliveMs: number,
    private readonly onCallerGone: () => void,
    private readonly signOfLife: () => string = () => KEEP_ALIVE,
  ) {}

  get opened(): boolean {
    return this.keepAlive !== undefined;
  }

  /** Whether the caller has fallen behind, so that a writer should await `room`. */
  get full(): boolean {
    return !this.closed && (this.backedUp || this.early.length >= BUFFERED_BYTES);
  }

  open(headers: Record<string, string> = {}): Response {
    // A direct stream writes to the socket with no queue, promise or copy for each event.
    const source: Bun.DirectUnderlyingSource = {
      type: 'direct',
      pull: (sink) => this.connect(sink),
      cancel: () => {
        if (this.closed) return;
        this.shut();
        this.onCallerGone();
      },
    };
    // The DOM's types know no direct streams.
    const body = new ReadableStream(source as unknown as UnderlyingSource);
    this.keepAlive = setInterval(() => this.showLife(), this.keepAliveMs);
    return new Response(body, {
      headers: {
        'content-type': 'text/event-stream; charset=utf-8',
        'cache-control': 'no-cache, no-transform',
        'x-accel-buffering': 'no',
        ...headers,
      },
    });
  }

  write(text: string): void {
    if (this.closed || !text) return;
    if (this.sink) this.send(this.sink, text);
    else this.early += text;
    this.keepAlive?.refresh();
  }

  showLife(): void {
    if (!this.full) this.write(this.signOfLife());
  }

  /** Resolves when the caller has read on or left, or when the signal fires. */
  room(signal: AbortSignal): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (): void => {
      signal.removeEventListener('abort', wake);
      this.onRoom = undefined;
      resolve();
    };
    this.onRoom = wake;
    signal.addEventListener('abort', wake);
    if (signal.aborted || !this.full) wake();
    return promise;
  }

  end(text = ''): void {
    if (this.closed) return;
    this.write(text);
    this.sink?.close();
    this.shut();
  }

  private connect(sink: ReadableStreamDirectController): void {
    if (this.sink) return;
    this.sink = sink;
    if (this.early) this.send(sink, this.early);
    this.early = '';
    if (this.closed) sink.close();
    else if (!this.backedUp) this.onRoom?.();
  }

  private send(sink: ReadableStreamDirectController, text: string): void {
    const taken = sink.write(text);
    if (typeof taken === 'number' || this.backedUp) return;
    this.backedUp = true;
    const drained = (): void => {
      this.backedUp = false;
      this.onRoom?.();
    };
    taken.then(drained, drained);
  }

  private shut(): void {
    this.closed = true;
    clearInterval(this.keepAlive);
    this.onRoom?.();
  }
}
