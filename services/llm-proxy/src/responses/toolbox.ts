import { fieldError } from '@mana/shared-hono';
import type { ChatRequest } from '../chat/request.ts';
import { parseObject } from '../providers/json.ts';
import { MAX_TOOLS } from '../translation/fields.ts';
import type { OwnTool, ResponseRequest } from './request.ts';

/** Providers refuse longer names. */
const MAX_NAME = 64;
const FREE_TEXT = {
  type: 'object',
  properties: { input: { type: 'string', description: 'The whole input, as plain text.' } },
  required: ['input'],
  additionalProperties: false,
};

type ChatTool = NonNullable<ChatRequest['tools']>[number];

interface Address {
  name: string;
  namespace?: string | null;
}

const keyOf = ({ name, namespace }: Address): string => JSON.stringify([namespace ?? '', name]);

/** A custom tool takes free text, which a function can only take as a field. */
export const wrapInput = (input: string): string => JSON.stringify({ input });

export function unwrapInput(text: string): string {
  const input = parseObject(text)?.input;
  return typeof input === 'string' ? input : text;
}

function asFunction(name: string, tool: OwnTool & Address): ChatTool {
  const format = tool.type === 'custom' ? tool.format : undefined;
  const lines = [
    tool.namespace && `Part of ${tool.namespace}.`,
    tool.description,
    format?.definition && `The input must follow this ${format.syntax ?? 'formal'} grammar:`,
    format?.definition,
  ];
  const description = lines.filter(Boolean).join('\n') || undefined;
  const takes =
    tool.type === 'custom'
      ? { parameters: FREE_TEXT }
      : { parameters: tool.parameters ?? undefined, strict: tool.strict ?? undefined };
  return { type: 'function', function: { name, description, ...takes } };
}

/** A request's tools as one flat list of functions, and the way back from a call to the tool that was declared. */
export class Toolbox {
  private readonly tools = new Map<string, OwnTool & Address>();
  private readonly flatNames = new Map<string, string>();

  constructor(declared: ResponseRequest['tools']) {
    // Those outside a namespace come first, so that they keep their names.
    for (const tool of declared ?? []) if (tool.type === 'function' || tool.type === 'custom') this.add(tool);
    for (const group of declared ?? []) {
      if (group.type !== 'namespace') continue;
      for (const tool of group.tools) this.add({ ...tool, namespace: group.name });
    }
  }

  /** The name under which the model knows a tool. */
  flatName(address: Address): string {
    return this.flatNames.get(keyOf(address)) ?? address.name;
  }

  declared(flatName: string): Address & Pick<OwnTool, 'type'> {
    return this.tools.get(flatName) ?? { type: 'function', name: flatName };
  }

  chatFields({
    tool_choice: choice,
    parallel_tool_calls,
  }: ResponseRequest): Pick<ChatRequest, 'tools' | 'tool_choice' | 'parallel_tool_calls'> {
    let tools = [...this.tools].map(([name, tool]) => asFunction(name, tool));
    let chosen: ChatRequest['tool_choice'];
    if (!choice || typeof choice === 'string') chosen = choice;
    else if (choice.type === 'allowed_tools') {
      const allowed = new Set(choice.tools.map((tool) => this.flatName(tool)));
      tools = tools.filter((tool) => allowed.has(tool.function.name));
      chosen = choice.mode;
    } else chosen = { type: 'function', function: { name: this.flatName(choice) } };

    if (tools.length > 0) return { tools, tool_choice: chosen, parallel_tool_calls };
    if (!chosen || chosen === 'auto' || chosen === 'none') return {};
    throw fieldError('tool_choice', 'needs a function or custom tool in "tools"; Mana runs no hosted ones');
  }

  private add(tool: OwnTool & Address): void {
    const { size } = this.tools;
    if (size >= MAX_TOOLS)
      throw fieldError('tools', `must be at most ${MAX_TOOLS}, with those in namespaces`);
    let name = tool.name;
    for (let number = size; tool.namespace && this.tools.has(name); number++) {
      name = `${tool.namespace}_${tool.name}`.slice(6 - MAX_NAME).concat(`_${number}`);
    }
    this.tools.set(name, tool);
    this.flatNames.set(keyOf(tool), name);
  }
}
