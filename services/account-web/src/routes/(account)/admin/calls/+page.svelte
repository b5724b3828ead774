<script lang="ts">
import type { AsyncResult, ModelCall } from '@mana/client';
import { normalizeEmail } from '@mana/shared-errors';
import { t } from '#lib/i18n/translate.ts';
import { param } from '#lib/navigation/links.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Field from '#lib/ui/Field.svelte';
import Page from '#lib/ui/Page.svelte';
import PagedList from '#lib/ui/PagedList.svelte';
import Select from '#lib/ui/Select.svelte';
import CallRow from './CallRow.svelte';

const OUTCOMES = ['answered', 'cut', 'cancelled', 'refused', 'failed'] as const;
const ROUTES = ['chat', 'responses', 'messages', 'embeddings', 'images', 'batch', 'image_job'] as const;

const linked = { who: param('user') ?? '', model: param('model') ?? '' };
let typed = $state({ ...linked });
let sought = $state.raw(linked);
let outcome: ModelCall['outcome'] | '' = $state(OUTCOMES.find((one) => one === param('outcome')) ?? '');
let route: ModelCall['route'] | '' = $state('');
const empty = $derived.by(() => {
  if (sought.who || sought.model) return t('calls.noMatch');
  return outcome || route ? t('state.noMatch') : t('calls.empty');
});

async function read(limit: number, shown: ModelCall[]): AsyncResult<ModelCall[]> {
  const { who, model } = sought;
  const query = { model: model || undefined, outcome: outcome || undefined, route: route || undefined };
  const found = who ? await mana.admin.users({ search: who, limit: 100 }) : undefined;
  if (found?.ok === false) return found;
  const user = found?.value.users.find(({ id, email }) => id === who || email === normalizeEmail(who));
  if (who && !user) return { ok: true, value: [] };
  return mana.admin.modelCalls({ ...query, userId: user?.id, limit, before: shown.at(-1)?.id });
}

function search(event: SubmitEvent): void {
  event.preventDefault();
  sought = { who: typed.who.trim(), model: typed.model.trim() };
}
</script>

<Page title={t('calls.title')} text={t('calls.text')}>
  <div class="panel stack">
    <form class="stack" onsubmit={search}>
      <div class="filters">
        <Field
          label={t('field.email')}
          type="search"
          required={false}
          maxlength={200}
          bind:value={typed.who}
        />
        <Field
          label={t('calls.model')}
          type="search"
          required={false}
          maxlength={200}
          bind:value={typed.model}
        />
        <Select
          label={t('calls.outcome')}
          options={[['', t('calls.all')], ...OUTCOMES.map((one) => [one, t(`outcome.${one}`)] as const)]}
          bind:value={outcome}
        />
        <Select
          label={t('calls.route')}
          options={[['', t('calls.all')], ...ROUTES.map((one) => [one, t(`route.${one}`)] as const)]}
          bind:value={route}
        />
      </div>
      <p><button type="submit" class="button">{t('action.search')}</button></p>
    </form>
    <PagedList {read} {empty}>
      {#snippet row(call)}
        <CallRow {call} />
      {/snippet}
    </PagedList>
  </div>
</Page>

<style>
.filters {
  display: grid;
  grid-template-columns: repeat(auto-fit, minmax(8.5rem, 1fr));
  gap: 0.75rem;
  align-items: end;
}
</style>
