# A home GPU first, and two paid providers behind it. Start with: LLM_CONFIG=docs/examples/llm.yaml make start
providers:
  ollama:
    url: "http://localhost:11434/v1"
    kind: ollama
    local: true
    concurrency: 1
    # After 20 s in the queue, a request goes on to the next entry of its chain.
    queueSeconds: 20
  groq: { kind: groq, keyEnv: GROQ_API_KEY, finishesReplies: true }
  gemini: { kind: gemini, keyEnv: GEMINI_API_KEY, finishesReplies: true }

# Credits (cents) per million tokens. The prices are examples: check your providers' lists.
models:
  "ollama/*": { input: 0, output: 0 }
  ollama/gemma3:4b: { input: 0, output: 0, capabilities: [vision, json] }
  groq/openai/gpt-oss-20b: { input: 7.5, output: 30, maxOutput: 8192, capabilities: [tools, json, reasoning] }
  groq/openai/gpt-oss-120b: { input: 15, output: 60, maxOutput: 32768, capabilities: [tools, json, reasoning] }
  gemini/gemini-3.1-flash-lite: { input: 25, output: 150, maxOutput: 32768, minTier: alpha, hidesReasoning: true }

aliases:
  mana/fast-text: { description: Short answers, chain: [ollama/gemma3:4b, groq/openai/gpt-oss-20b] }
  mana/long-form: { description: Long texts, chain: [groq/openai/gpt-oss-120b, ollama/gemma3:4b] }
  mana/structured: { description: JSON and tool calls, chain: [ollama/gemma3:4b, groq/openai/gpt-oss-120b] }
  mana/reasoning: { description: Hard problems, chain: [groq/openai/gpt-oss-120b, gemini/gemini-3.1-flash-lite] }
  mana/vision: { description: Images, chain: [ollama/gemma3:4b, gemini/gemini-3.1-flash-lite] }

default: mana/fast-text
