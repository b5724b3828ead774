import type { Json } from './http.ts';
import { promptTokensOf } from './model-limits.ts';

const TRAINED_WINDOW = 131_072;
const tagged = (model: string): string => (model.includes(':') ? model : `${model}:latest`);

/** Ollama's own API, as far as it tells a model's window. */
export class OllamaModels {
  private readonly loaded = new Set<string>();

  /** The server's window, and the `num_ctx` of models that have one of their own. */
  constructor(
    private readonly serverWindow = 4096,
    private readonly ownWindows: Record<string, number> = {},
  ) {}

  /** Loads a chat's model. True where the prompt does not fit, and is cut without a word. */
  cuts(body: Json): boolean {
    this.loaded.add(tagged(body.model));
    return promptTokensOf(body) > this.windowOf(body.model);
  }

  unload(): void {
    this.loaded.clear();
  }

  async answer(request: Request, path: string, installed?: string[]): Promise<Response | undefined> {
    if (request.method === 'GET' && path === '/api/ps') {
      const models = [...this.loaded].map((name) => ({
        name,
        model: name,
        context_length: this.windowOf(name),
      }));
      return Response.json({ models });
    }
    if (request.method !== 'POST' || (path !== '/api/show' && path !== '/api/generate')) return undefined;
    const { model }: Json = await request.json();
    if (installed && !installed.includes(model))
      return Response.json({ error: `model '${model}' not found` }, { status: 404 });
    if (path === '/api/generate') {
      this.loaded.add(tagged(model));
      return Response.json({ model, response: '', done: true, done_reason: 'load' });
    }
    const own = this.ownWindows[tagged(model)];
    return Response.json({
      parameters: `top_k                          64${own ? `\nnum_ctx                        ${own}` : ''}`,
      model_info: { 'general.architecture': 'gemma3', 'gemma3.context_length': TRAINED_WINDOW },
    });
  }

  private windowOf(model: string): number {
    return Math.min(this.ownWindows[tagged(model)] ?? this.serverWindow, TRAINED_WINDOW);
  }
}
