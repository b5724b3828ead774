<script lang="ts">
import { t } from '#lib/i18n/translate.ts';
import Page from '#lib/ui/Page.svelte';
import ChatCard from './ChatCard.svelte';
import ImagesCard from './ImagesCard.svelte';
import PlacesCard from './PlacesCard.svelte';
</script>

<Page title={t('playground.title')} text={t('playground.text')}>
  <ChatCard />
  <ImagesCard />
  <PlacesCard />
</Page>
