import { launchBrowser } from '@mana/testkit/browser';
import type { Page } from 'playwright-core';

/** Does what the tutorial's paragraph about the two windows says. */
export async function useInBrowser(tutorial: string): Promise<void> {
  const address = /^Open <(.+?)>/m.exec(tutorial)?.[1];
  if (!address) throw new Error('The tutorial names no address to open.');
  function quoted(text: string): string {
    if (!tutorial.includes(`\`${text}\``)) throw new Error(`The tutorial does not say \`${text}\`.`);
    return text;
  }
  const press = (page: Page, name: string): Promise<void> => page.getByRole('button', { name }).click();
  const shows = (page: Page, hasText: string): Promise<void> =>
    page.getByRole('status').filter({ hasText }).waitFor();

  const browser = await launchBrowser();
  const signIn = async (email: string): Promise<Page> => {
    const page = await browser.newPage();
    await page.goto(address);
    await page.getByPlaceholder('Email').fill(quoted(email));
    await page.getByPlaceholder('Password').fill(quoted('a long password'));
    await press(page, 'Sign in');
    await page.getByLabel('Eggs').waitFor();
    return page;
  };
  const [ada, ben] = await Promise.all([signIn('ada@example.org'), signIn('ben@example.org')]);

  await ada.getByPlaceholder('Something to buy').fill('Flour');
  await press(ada, 'Add');
  await ben.getByLabel('Flour').click();
  await ada.getByRole('checkbox', { name: 'Flour', checked: true }).waitFor();

  await press(ada, quoted('Suggest a dinner'));
  await shows(ada, quoted('Make pancakes.'));
  await press(ada, quoted('Print'));
  await shows(ada, '[ ] Eggs [ ] Flour [ ] Milk');
  await press(ben, 'Print');
  await shows(ben, quoted('This needs 1 credit, and 0 are available.'));

  await press(ben, 'Sign out');
  await ben.getByPlaceholder('Email').waitFor();
  await browser.close();
}
