<script lang="ts">
import { map } from '@mana/shared-errors';
import { onDestroy } from 'svelte';
import { t } from '#lib/i18n/translate.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Checkbox from '#lib/ui/Checkbox.svelte';
import Loaded from '#lib/ui/Loaded.svelte';
import Select from '#lib/ui/Select.svelte';
import ChatTurn from './ChatTurn.svelte';
import { Conversation } from './conversation.svelte.ts';

const id = $props.id();
const conversation = new Conversation();
let model = $state('');
let localOnly = $state(false);
let question = $state('');

const models = load(async () => {
  const [listed, aliases] = await Promise.all([mana.llm.models(), mana.llm.aliases()]);
  const names = map(listed, (all) => all.filter(({ images }) => images !== 'only').map((one) => one.id));
  const usual = aliases.ok ? aliases.value.default : null;
  if (names.ok) model = names.value.find((name) => name === usual) ?? names.value[0] ?? '';
  return names;
});

// Nobody should pay for an answer that they have left.
onDestroy(conversation.stop);

async function send(event: Event): Promise<void> {
  event.preventDefault();
  const asked = question.trim();
  if (asked === '' || conversation.isAnswering) return;
  question = '';
  const { answer, error } = await conversation.ask(asked, model, localOnly);
  if (error && answer === '') question ||= asked;
}

function sendOnEnter(event: KeyboardEvent): void {
  if (event.key === 'Enter' && !event.shiftKey && !event.isComposing) void send(event);
}
</script>

<Card title={t('chat.title')}>
  {#snippet action()}
    {#if conversation.turns.length > 0}
      <button
        type="button"
        class="button compact"
        disabled={conversation.isAnswering}
        onclick={conversation.clear}
      >
        {t('chat.clear')}
      </button>
    {/if}
  {/snippet}
  <Loaded resource={models}>
    {#snippet children(names)}
      {#if names.length > 0}
        <div class="stack" role="log" aria-label={t('chat.title')} aria-busy={conversation.isAnswering}>
          {#each conversation.turns as turn (turn)}
            <ChatTurn {turn} />
          {:else}
            <p class="empty">{t('chat.empty')}</p>
          {/each}
        </div>
        <form class="stack" onsubmit={send}>
          <div class="field">
            <label for={id}>{t('field.message')}</label>
            <textarea {id} rows="2" required onkeydown={sendOnEnter} bind:value={question}></textarea>
          </div>
          <div class="options">
            <Select
              label={t('chat.model')}
              hideLabel
              options={names.map((name) => [name, name] as const)}
              bind:value={model}
            />
            <Checkbox label={t('chat.localOnly')} bind:checked={localOnly} />
            <div class="cluster">
              {#if conversation.isAnswering}
                <button type="button" class="button" onclick={conversation.stop}>{t('chat.stop')}</button>
              {/if}
              <button type="submit" class="button primary" aria-disabled={conversation.isAnswering}>
                {t('chat.send')}
              </button>
            </div>
          </div>
        </form>
      {:else}
        <p class="empty">{t('chat.noModels')}</p>
      {/if}
    {/snippet}
  </Loaded>
</Card>

<style>
.options {
  display: flex;
  flex-wrap: wrap;
  gap: 0.75rem 1rem;
  align-items: center;
}

.options .cluster {
  margin-left: auto;
}
</style>
