/** A request whose sender wants to hear how many bytes have left. Only the SDK's own `fetch` tells. */
export interface WatchedInit extends RequestInit {
  onSent?(bytes: number): void;
}

function headersOf(request: XMLHttpRequest): Headers {
  const headers = new Headers();
  for (const [, name = '', value = ''] of request.getAllResponseHeaders().matchAll(/^([^:\r\n]+): (.*)$/gm)) {
    headers.append(name, value);
  }
  return headers;
}

/** A browser's `fetch` reports no progress of an upload, and its older XMLHttpRequest does. */
export function fetchByXhr(url: string, init: WatchedInit): Promise<Response> {
  const { method = 'GET', signal, onSent } = init;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open(method, url);
    new Headers(init.headers).forEach((value, name) => {
      request.setRequestHeader(name, value);
    });
    request.upload.onprogress = ({ loaded }) => onSent?.(loaded);
    request.onloadend = () => {
      const { status, responseText } = request;
      if (status === 0) reject(new TypeError('The request failed.'));
      else resolve(new Response(responseText || null, { status, headers: headersOf(request) }));
    };
    signal?.addEventListener('abort', () => request.abort());
    request.send(init.body as Blob);
  });
}
