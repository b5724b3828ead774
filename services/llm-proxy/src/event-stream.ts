const BUFFERED_BYTES = 64 * 1024;
const encoder = new TextEncoder();

export const KEEP_ALIVE = ': keep-alive\n\n';

export const frame = (data: unknown): string => `data: ${JSON.stringify(data)}\n\n`;

/** Server-sent events to one caller, with a sign of life whenever it has been quiet for a while. */
export class EventStream {
  private controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  private keepAlive: NodeJS.Timeout | undefined;
  private onRoom: (() => void) | undefined;
  private closed = false;

  constructor(
    private readonly keepAliveMs: number,
    private readonly onCallerGone: () => void,
    private readonly signOfLife: () => string = () => KEEP_ALIVE,
  ) {}

  get opened(): boolean {
    return this.controller !== undefined;
  }

  /** Whether the caller has fallen behind, so that a writer should await `room`. */
  get full(): boolean {
    return !this.closed && (this.controller?.desiredSize ?? 1) <= 0;
  }

  open(headers: Record<string, string> = {}): Response {
    const body = new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.controller = controller;
        },
        pull: () => this.onRoom?.(),
        cancel: () => {
          this.shut();
          this.onCallerGone();
        },
      },
      { highWaterMark: BUFFERED_BYTES, size: (bytes) => bytes?.length ?? 0 },
    );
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
    this.controller?.enqueue(encoder.encode(text));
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
    this.controller?.close();
    this.shut();
  }

  private shut(): void {
    this.closed = true;
    clearInterval(this.keepAlive);
    this.onRoom?.();
  }
}
