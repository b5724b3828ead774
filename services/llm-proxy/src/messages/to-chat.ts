import { fieldError } from '@mana/shared-hono';
import type { ChatRequest } from '../chat/request.ts';
import type { Chat } from '../chat/wishes.ts';
import { Conversation, imagePart, type Part, textPart } from '../translation/conversation.ts';
import type { Piece } from '../translation/pieces.ts';
import { unpackRedacted } from './redacted.ts';
import {
  type AssistantBlock,
  type CountRequest,
  isToolSearch,
  type MessageRequest,
  type ShownBlock,
  type UserBlock,
} from './request.ts';

/** Claude Code's first system block. It is meant for Anthropic's billing, and would spoil a provider's cache. */
const BILLING_LINE = /^x-anthropic-billing-header:.*\n*/;
const CHOICES = { auto: 'auto', any: 'required', none: 'none' } as const;

function partOf(block: ShownBlock): Part {
  const mark = block.cache_control;
  if (block.type === 'text') return textPart(block.text, mark);
  if (block.type === 'tool_reference') return textPart(`The tool ${block.tool_name} is available.`, mark);
  if (block.type === 'document') {
    return textPart([block.title, block.context, block.source.data].filter(Boolean).join('\n\n'), mark);
  }
  const { source } = block;
  return imagePart(
    source.type === 'url' ? source.url : `data:${source.media_type};base64,${source.data}`,
    undefined,
    mark,
  );
}

function resultOf({ content, cache_control }: Extract<UserBlock, { type: 'tool_result' }>): Part[] {
  const parts = (content ?? []).map(partOf);
  const last = parts.at(-1);
  if (cache_control && last && last.type !== 'refusal') last.cache_control = cache_control;
  return parts;
}

function pieceOf(block: AssistantBlock): Piece {
  if (block.type === 'text') return { kind: 'text', text: block.text };
  if (block.type === 'redacted_thinking')
    return { kind: 'hidden', text: '', detail: unpackRedacted(block.data) };
  if (block.type === 'thinking')
    return { kind: 'thought', text: block.thinking, signature: block.signature ?? undefined };
  return { kind: 'call', id: block.id, name: block.name, text: JSON.stringify(block.input) };
}

function messagesOf({ system, messages }: CountRequest): ChatRequest['messages'] {
  const conversation = new Conversation();
  conversation.add(
    'system',
    (system ?? []).map(({ text, cache_control }) => textPart(text.replace(BILLING_LINE, ''), cache_control)),
  );
  for (const { role, content } of messages) {
    if (role === 'assistant') {
      for (const block of content) {
        conversation.addPiece(pieceOf(block), 'cache_control' in block ? block.cache_control : undefined);
      }
      continue;
    }
    const parts: Part[] = [];
    for (const block of content) {
      if (block.type === 'tool_result')
        conversation.addResult(block.tool_use_id, resultOf(block), block.is_error);
      else parts.push(partOf(block));
    }
    if (parts.length > 0) conversation.add(role, parts);
  }
  return conversation.toMessages('messages');
}

function toolsOf({ tools: declared, tool_choice: choice }: CountRequest): Partial<ChatRequest> {
  const tools = (declared ?? [])
    .filter((tool) => !isToolSearch(tool))
    .map(({ name, description, input_schema, strict, cache_control }) => ({
      type: 'function' as const,
      function: {
        name,
        description: description ?? undefined,
        parameters: input_schema,
        strict: strict ?? undefined,
      },
      ...(cache_control && { cache_control }),
    }));
  if (tools.length === 0) {
    if (choice?.type === 'any' || choice?.type === 'tool')
      throw fieldError('tool_choice', 'needs a tool in "tools"');
    return {};
  }
  if (!choice) return { tools };
  return {
    tools,
    tool_choice:
      choice.type === 'tool' ? { type: 'function', function: { name: choice.name } } : CHOICES[choice.type],
    parallel_tool_calls: choice.disable_parallel_tool_use ? false : undefined,
  };
}

/** The nearest level, for providers that take no budget. */
const effortOf = (budget: number): string => (budget < 4096 ? 'low' : budget < 16_384 ? 'medium' : 'high');

function reasoningOf({ thinking, output_config: output }: CountRequest): Partial<ChatRequest> {
  const effort = output?.effort ?? undefined;
  if (!thinking) return { reasoning: effort ? { effort } : undefined, reasoning_effort: effort };
  if (thinking.type === 'disabled') return { reasoning: { enabled: false }, reasoning_effort: 'none' };
  const budget = thinking.budget_tokens;
  if (budget) return { reasoning: { max_tokens: budget }, reasoning_effort: effort ?? effortOf(budget) };
  return { reasoning: { enabled: true, effort }, reasoning_effort: effort };
}

export function toChat(request: CountRequest & Partial<MessageRequest>): Chat {
  const format = request.output_config?.format ?? request.output_format;
  return {
    model: request.model,
    messages: messagesOf(request),
    stream: request.stream,
    max_tokens: request.max_tokens,
    temperature: request.temperature,
    top_p: request.top_p,
    top_k: request.top_k,
    stop: request.stop_sequences,
    ...toolsOf(request),
    response_format: format && {
      type: 'json_schema',
      json_schema: { name: 'output', schema: format.schema },
    },
    ...reasoningOf(request),
    cache_control: request.cache_control,
    hasWishes: true,
  };
}
