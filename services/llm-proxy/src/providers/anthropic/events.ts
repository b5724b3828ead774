import { asCount, asObject, asText, type JsonObject } from '../json.ts';
import { isThought, THOUGHT_FORMAT } from './blocks.ts';

const ENDINGS = new Map([
  ['tool_use', 'tool_calls'],
  ['max_tokens', 'length'],
  ['model_context_window_exceeded', 'length'],
  ['refusal', 'content_filter'],
]);

interface Part {
  /** A block of an unknown type is handed on as a part, for the reader to refuse. */
  content?: unknown[];
  reasoning?: unknown[];
  reasoning_details?: JsonObject[];
  tool_calls?: JsonObject[];
}

/** A choice names its stop sequence in `stop_reason`, as vLLM's do. */
const endingOf = ({ stop_reason: given, stop_sequence }: JsonObject): JsonObject => ({
  finish_reason: ENDINGS.get(String(given)) ?? asText(given),
  stop_reason: stop_sequence,
});

function thoughtPart(index: unknown, text: unknown, signature: unknown): Part {
  if (!text && !signature) return {};
  const detail = { type: 'reasoning.text', text: text ?? '', signature: asText(signature) };
  return { reasoning: [text], reasoning_details: [{ ...detail, format: THOUGHT_FORMAT, index }] };
}

function blockPart(block: JsonObject | undefined, index: unknown): Part {
  switch (block?.type) {
    case 'thinking':
      return thoughtPart(index, block.thinking, block.signature);
    case 'redacted_thinking':
      return {
        reasoning_details: [{ type: 'reasoning.encrypted', data: block.data, format: THOUGHT_FORMAT, index }],
      };
    case 'tool_use':
      return {
        tool_calls: [{ index, id: block.id, function: { name: block.name, arguments: block.input } }],
      };
    default:
      return { content: [block ?? {}] };
  }
}

const callPart = (index: unknown, written: unknown): Part => ({
  tool_calls: [{ index, function: { arguments: written } }],
});

/** Turns one of Anthropic's replies, whole or event by event, into a chat completion or its chunks. */
export class AnthropicEvents {
  hidesReasoning = false;
  private id: unknown;
  private readonly counts: JsonObject = {};
  /** The input that a call began with, until a fragment replaces it. A call with no arguments gets no fragment. */
  private readonly inputs = new Map<unknown, unknown>();

  translate(event: JsonObject): JsonObject {
    const { index } = event;
    const delta = asObject(event.delta) ?? {};
    switch (event.type) {
      case 'message':
        return this.whole(event);
      case 'message_start':
        this.id = asObject(event.message)?.id;
        return { usage: this.usage(asObject(event.message)?.usage) };
      case 'content_block_start':
        return this.chunk(this.started(asObject(event.content_block), index));
      case 'content_block_delta':
        return this.chunk(this.continued(delta, index));
      case 'content_block_stop':
        return this.inputs.has(index) ? this.chunk(callPart(index, this.inputs.get(index))) : {};
      case 'message_delta':
        return { ...this.chunk({}, endingOf(delta)), usage: this.usage(event.usage) };
      default:
        return {};
    }
  }

  private whole(reply: JsonObject): JsonObject {
    const { id, content, usage } = reply;
    const blocks: unknown[] = Array.isArray(content) ? content : [content];
    const parts = blocks.map((block, index) => blockPart(asObject(block), index));
    const fields = ['content', 'reasoning', 'reasoning_details', 'tool_calls'] as const;
    const message = Object.fromEntries(
      fields.map((field) => [field, parts.flatMap((part) => part[field] ?? [])]),
    );
    return { id, choices: [{ message, ...endingOf(reply) }], usage: this.usage(usage) };
  }

  private chunk(delta: Part, ending?: JsonObject): JsonObject {
    return { id: this.id, choices: [{ delta, ...ending }] };
  }

  private started(block: JsonObject | undefined, index: unknown): Part {
    this.hidesReasoning ||= block !== undefined && isThought(block);
    if (block?.type !== 'tool_use') return blockPart(block, index);
    this.inputs.set(index, block.input ?? {});
    return blockPart({ ...block, input: '' }, index);
  }

  private continued(delta: JsonObject, index: unknown): Part {
    switch (delta.type) {
      case 'text_delta':
        return { content: [delta.text] };
      case 'thinking_delta':
      case 'signature_delta':
        return thoughtPart(index, delta.thinking, delta.signature);
      case 'input_json_delta':
        if (delta.partial_json) this.inputs.delete(index);
        return callPart(index, delta.partial_json);
      case 'citations_delta':
        return {};
      default:
        return { content: [delta] };
    }
  }

  /** Later counts replace earlier ones, and `input_tokens` leaves out what the cache read and wrote. */
  private usage(given: unknown): JsonObject | undefined {
    const news = asObject(given);
    if (!news) return undefined;
    const { counts } = this;
    for (const [name, value] of Object.entries(news)) counts[name] = value ?? counts[name];
    const read = asCount(counts.cache_read_input_tokens) ?? 0;
    const written = asCount(counts.cache_creation_input_tokens) ?? 0;
    const thought = asCount(asObject(counts.output_tokens_details)?.thinking_tokens);
    return {
      prompt_tokens: (asCount(counts.input_tokens) ?? 0) + read + written,
      completion_tokens: counts.output_tokens,
      prompt_tokens_details: { cached_tokens: read, cache_write_tokens: written },
      completion_tokens_details: thought === undefined ? undefined : { reasoning_tokens: thought },
      cache_creation: counts.cache_creation,
    };
  }
}
