import { describe, expect, test } from 'bun:test';
import { ADMIN, authenticatorCode } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { newAddress, PASSWORD, startPlatform } from './platform.fixture.ts';
import { PHONE } from './visitor.fixture.ts';

const MARKUP = '<b>Kim</b> & Co';
const PROMISES_MAIL = /our mail|your mail|we sent|we will mail|on its way|mailed|send the/i;

const mana = chromiumPath() && (await startPlatform({}));
const post = (path, body, token) => mana.stack.api('POST', `/api/v1/${path}`, { body, token });
const tokenOf = async (login) => (await post('auth/login', login)).body.accessToken;

async function promisesNoMail(visitor) {
  await visitor.settled();
  expect(await visitor.page.locator('body').innerText()).not.toMatch(PROMISES_MAIL);
}

describe.skipIf(!mana)('the console, on a server that sends no mail', () => {
  test('an administrator invites a user, hands the link over, and later resets their password', async () => {
    const email = newAddress();
    const admin = await mana.signedIn(ADMIN, 'admin/users');
    await admin.press('Invite');
    await admin.field('Tier').selectOption('beta');
    await admin.expectAccessible();
    await promisesNoMail(admin);
    await admin.submit('Invite', { 'Email address': email, 'Name (optional)': MARKUP });
    const link = await admin.shown('Link to pass on');
    await admin.expectAccessible();
    await admin.press('I have saved it');
    await admin.sees('Beta', admin.row(email));

    const kim = await mana.visitor({ viewport: PHONE });
    await kim.openSignedOut(link);
    await kim.isOn('Welcome to Mana');
    await kim.expectAccessible();
    await kim.submit('Set the password', { 'New password': PASSWORD, 'Type it again': PASSWORD });
    await kim.isOn('Sign in');
    await promisesNoMail(kim);
    await kim.press('Forgot your password?');
    await kim.submit('Make the link', { 'Email address': email });
    await kim.sees('Nothing was sent.');
    await promisesNoMail(kim);

    await admin.press(email);
    await admin.isOn(MARKUP);
    await admin.press('Reset password');
    await admin.press('Make the link');
    await kim.openSignedOut(await admin.shown('Link to pass on'));
    const password = 'a second long password';
    await kim.submit('Set the password', { 'New password': password, 'Type it again': password });
    await kim.isOn('Sign in');
    await kim.signIn({ email, password });
    await kim.isOn('Profile');
    await admin.sees('Shown to the administrator', admin.card('Audit trail'));
  });

  test('in German on a phone: creates a user, sees what they have, takes their ways in away, and deletes them', async () => {
    const login = { email: newAddress(), password: PASSWORD };
    const own = await mana.account({ role: 'admin' });
    const admin = await mana.signedIn(own, 'admin/users', { locale: 'de-DE', viewport: PHONE });
    await admin.expectAccessible();
    await admin.press('Benutzer anlegen');
    await admin.field('E-Mail-Adresse').fill(login.email);
    for (const field of await admin.page.locator('dialog [type=password]').all()) await field.fill(PASSWORD);
    await admin.expectAccessible();
    await admin.press('Benutzer anlegen');
    await admin.isOn(login.email);

    const token = await tokenOf(login);
    const userId = admin.page.url().split('/').at(-1);
    await post('api-keys', { name: 'Skript' }, token);
    await post('spaces', { name: MARKUP }, token);
    await post('admin/credits/grant', { userId, amount: 12.5, reason: 'Zum Start' }, await tokenOf(own));
    const { totpUri } = (await post('auth/two-factor/enable', login, token)).body;
    await post('auth/two-factor/confirm', { code: authenticatorCode(totpUri) }, token);
    await admin.page.reload();
    await admin.sees('+12,5', admin.card('Verlauf der Credits'));
    await admin.sees(MARKUP, admin.card('Bereiche'));
    await admin.sees('1 Gerät');
    await admin.expectAccessible();

    for (const action of ['Widerrufen', 'Zweiten Faktor ausschalten', 'Überall abmelden']) {
      await admin.press(action);
      await admin.press(action);
      await admin.page.getByRole('dialog').waitFor({ state: 'detached' });
    }
    await admin.sees('0 Geräte');
    await admin.sees('API-Schlüssel widerrufen', admin.card('Sicherheitsereignisse'));
    const password = 'ein anderes Passwort';
    await admin.press('Passwort festlegen');
    for (const field of await admin.page.locator('dialog [type=password]').all()) await field.fill(password);
    await admin.press('Passwort festlegen');
    await admin.sees('Passwort gesetzt', admin.card('Protokoll'));
    expect(await tokenOf({ ...login, password })).toBeString();

    await admin.press('Konto löschen');
    await admin.page.locator('dialog input').fill(login.email);
    await admin.press('Konto löschen');
    await admin.isOn('Benutzer');
    await admin.open('admin/audit');
    await admin.sees('(gelöschtes Konto)', admin.row('Benutzer gelöscht'));
    await admin.sees(`von ${own.email}`, admin.row('Überall abgemeldet'));
    await admin.expectAccessible();
    expect(await admin.page.getByRole('main').innerText()).not.toMatch(
      new RegExp(`${login.email}|Zum Start`),
    );
  });

  test('a personal gift and a change of address go on with an administrator, here in French', async () => {
    const login = { email: newAddress(), password: PASSWORD };
    const [email, giver] = [newAddress(), await tokenOf(await mana.account({ credits: 5 }))];
    await post('auth/register', login);
    const { code } = (await post('gifts', { totalCredits: 5, targetEmail: login.email }, giver)).body;
    const ben = await mana.signedIn(login, `gifts?code=${code}`);
    ben.allow(/^403 .*\/redeem$/);
    await ben.press('Continue');
    await ben.press('Redeem');
    await ben.sees('Ask an administrator to confirm your address');
    await promisesNoMail(ben);
    await ben.expectAccessible();

    const admin = await mana.signedIn(await mana.account({ role: 'admin' }), 'admin/users', {
      locale: 'fr-FR',
    });
    await admin.field('Afficher').selectOption('unconfirmed');
    await admin.sees(/^1 utilisateur$/);
    await admin.press(login.email);
    await admin.press('Confirmer l’adresse');
    await admin.press('Confirmer l’adresse');
    await admin.sees('Adresse confirmée', admin.card('Journal d’audit'));
    await ben.press('Redeem');
    await ben.sees('You received 5 credits.');

    await ben.press('Profile');
    await ben.press('Change address');
    await ben.submit('Change address', { 'New address': email, Password: PASSWORD });
    await ben.sees('Ask an administrator to approve the change.');
    await promisesNoMail(ben);
    await admin.open('admin/users');
    await admin.sees('1 utilisateur demande une autre adresse.');
    await admin.expectAccessible();
    await admin.press('Afficher');
    await admin.sees(/^1 utilisateur$/);
    await admin.press(login.email);
    await admin.sees(`demande à passer à ${email}`);
    await admin.expectAccessible();
    await admin.press('Approuver');
    await admin.press('Approuver');
    await admin.isOn(email);
    await ben.open('');
    await ben.sees(email, ben.card('Account'));

    await admin.press('Journal d’audit');
    await admin.sees(email, admin.row('Changement d’adresse approuvé'));
    await admin.expectAccessible();
    await admin.field('Afficher').selectOption('address_confirmed');
    await admin.row('Changement d’adresse approuvé').waitFor({ state: 'detached' });
    await admin.sees(email, admin.row('Adresse confirmée'));
  });
});
