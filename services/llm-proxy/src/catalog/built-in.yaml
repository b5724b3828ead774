# What llm-proxy uses when LLM_CONFIG names no file. A provider takes part once its key is set.
providers:
  ollama: { kind: ollama, local: true }
  groq: { kind: groq, keyEnv: GROQ_API_KEY, finishesReplies: true }
  gemini: { kind: gemini, keyEnv: GEMINI_API_KEY, finishesReplies: true }
  openrouter: { kind: openrouter, keyEnv: OPENROUTER_API_KEY, finishesReplies: true }
  together: { kind: together, keyEnv: TOGETHER_API_KEY, finishesReplies: true }
  openai: { kind: openai, keyEnv: OPENAI_API_KEY, finishesReplies: true }
  anthropic: { kind: anthropic, keyEnv: ANTHROPIC_API_KEY, finishesReplies: true }
  replicate: { kind: replicate, keyEnv: REPLICATE_API_TOKEN }

# EXAMPLE PRICES, in credits (cents) per million tokens: list prices of 2026, with no margin.
# Providers change prices and retire models. Check yours, and put them in a file of your own.
models:
  ollama/*: { input: 0, output: 0 }
  ollama/gemma3:4b: { input: 0, output: 0, capabilities: [vision, json] }
  ollama/qwen3:8b: { input: 0, output: 0, capabilities: [tools, json, reasoning] }
  groq/openai/gpt-oss-20b:
    { input: 7.5, cacheRead: 3.75, output: 30, maxOutput: 8192, capabilities: [tools, json, reasoning] }
  groq/openai/gpt-oss-120b:
    { input: 15, cacheRead: 7.5, output: 60, maxOutput: 32768, capabilities: [tools, json, reasoning] }
  gemini/gemini-3.1-flash-lite:
    { input: 25, cacheRead: 2.5, output: 150, maxOutput: 32768, hidesReasoning: true }
  gemini/gemini-embedding-001: { input: 15, output: 0, capabilities: [embeddings] }
  openrouter/google/gemini-3.1-flash-lite:
    { input: 25, cacheRead: 2.5, output: 150, maxOutput: 32768, hidesReasoning: true }
  together/openai/gpt-oss-120b:
    { input: 15, output: 60, maxOutput: 32768, capabilities: [tools, json, reasoning] }
  openai/gpt-5.4-nano: { input: 20, cacheRead: 2, output: 125, maxOutput: 32768, hidesReasoning: true }
  # A longer prompt has a higher price.
  openai/gpt-5.4:
    { input: 250, cacheRead: 25, output: 1500, maxOutput: 32768, contextWindow: 272000, hidesReasoning: true }
  openai/text-embedding-3-small: { input: 2, output: 0, capabilities: [embeddings] }
  anthropic/claude-haiku-4-5:
    maxOutput: 64000
    input: 100
    cacheRead: 10
    cacheWrite: 125
    cacheWriteHour: 200
    output: 500
  anthropic/claude-sonnet-5-5:
    maxOutput: 64000
    imageTokens: 5000
    input: 200
    cacheRead: 10
    cacheWrite: 250
    cacheWriteHour: 400
    output: 1000
    hidesReasoning: true
  anthropic/claude-opus-5-5:
    maxOutput: 64000
    imageTokens: 5000
    input: 400
    cacheRead: 20
    cacheWrite: 500
    cacheWriteHour: 800
    output: 2000
    hidesReasoning: true
  # Credits per image.
  replicate/black-forest-labs/flux-schnell: { image: 0.3, maxSteps: 4 }
  replicate/black-forest-labs/flux-dev: { image: 2.5, maxSteps: 50 }
  openai/gpt-image-2: { image: 5.3, maxQuality: medium, maxPixels: 1572864 }

aliases:
  mana/fast-text:
    description: Short answers, quickly
    chain:
      - ollama/gemma3:4b
      - ollama/qwen3:8b
      - groq/openai/gpt-oss-20b
      - gemini/gemini-3.1-flash-lite
      - openrouter/google/gemini-3.1-flash-lite
      - together/openai/gpt-oss-120b
      - openai/gpt-5.4-nano
      - anthropic/claude-haiku-4-5
  mana/long-form:
    description: Long texts
    chain: &larger
      - ollama/qwen3:8b
      - groq/openai/gpt-oss-120b
      - gemini/gemini-3.1-flash-lite
      - openrouter/google/gemini-3.1-flash-lite
      - together/openai/gpt-oss-120b
      - openai/gpt-5.4
      - anthropic/claude-sonnet-5-5
  mana/structured:
    description: JSON and tool calls
    chain:
      - ollama/qwen3:8b
      - gemini/gemini-3.1-flash-lite
      - openai/gpt-5.4-nano
      - groq/openai/gpt-oss-120b
      - openrouter/google/gemini-3.1-flash-lite
      - together/openai/gpt-oss-120b
      - anthropic/claude-haiku-4-5
  mana/reasoning:
    description: Problems that take several steps
    chain: *larger
  mana/vision:
    description: Questions about images
    chain:
      - ollama/gemma3:4b
      - gemini/gemini-3.1-flash-lite
      - openrouter/google/gemini-3.1-flash-lite
      - openai/gpt-5.4-nano
      - anthropic/claude-haiku-4-5
  mana/image:
    description: Images from a description
    chain:
      - replicate/black-forest-labs/flux-schnell
      - replicate/black-forest-labs/flux-dev
      - openai/gpt-image-2

default: mana/fast-text
