import type { Language } from '../fields.ts';

export type MailKind = 'verify' | 'reset' | 'magic' | 'invitation';

/** Said to the owner of a mailbox, about an account that somebody else may have made. */
export type Warning = 'unasked' | 'losesSignIn' | 'losesSetUp';

export interface MailText {
  subject: string;
  /** `{inviter}` and `{space}` are filled in. */
  body: string;
  action: string;
}

export const TEXTS: Record<Language, Record<MailKind, MailText> & Record<Warning | 'ignore', string>> = {
  en: {
    verify: {
      subject: 'Confirm your e-mail address',
      body: 'Confirm that this address is yours. The link works for 24 hours.',
      action: 'Confirm address',
    },
    reset: {
      subject: 'Reset your password',
      body: 'Choose a new password for your Mana account. The link works once, for an hour.',
      action: 'Choose a password',
    },
    magic: {
      subject: 'Your sign-in link',
      body: 'Sign in to Mana with this link. It works once, for 15 minutes.',
      action: 'Sign in',
    },
    invitation: {
      subject: 'An invitation to a space',
      body: '{inviter} invites you to the space “{space}”. The invitation holds for seven days.',
      action: 'See the invitation',
    },
    unasked: 'If you did not create an account, do not confirm it. To make it yours, reset its password.',
    losesSignIn:
      'If you created this account yourself, show that on the page that opens, or use the browser that you are signed in with. Otherwise its old password and its Google links are removed.',
    losesSetUp:
      'If you created this account yourself, show that on the page that opens, or use the browser that you are signed in with. Otherwise its old password, Google links, second factor, passkeys and API keys are removed, and it leaves its shared spaces.',
    ignore: 'If you did not expect this mail, you can ignore it.',
  },
  de: {
    verify: {
      subject: 'Bestätige deine E-Mail-Adresse',
      body: 'Bestätige, dass diese Adresse dir gehört. Der Link gilt 24 Stunden.',
      action: 'Adresse bestätigen',
    },
    reset: {
      subject: 'Setze dein Passwort zurück',
      body: 'Wähle ein neues Passwort für dein Mana-Konto. Der Link gilt eine Stunde und nur einmal.',
      action: 'Passwort wählen',
    },
    magic: {
      subject: 'Dein Anmeldelink',
      body: 'Mit diesem Link meldest du dich bei Mana an. Er gilt 15 Minuten und nur einmal.',
      action: 'Anmelden',
    },
    invitation: {
      subject: 'Einladung in einen Bereich',
      body: '{inviter} lädt dich in den Bereich „{space}“ ein. Die Einladung gilt sieben Tage.',
      action: 'Einladung ansehen',
    },
    unasked:
      'Wenn du kein Konto erstellt hast, bestätige es nicht. Um es zu übernehmen, setze sein Passwort zurück.',
    losesSignIn:
      'Wenn du dieses Konto selbst erstellt hast, zeige das auf der Seite, die sich öffnet, oder nimm den Browser, in dem du angemeldet bist. Sonst werden das alte Passwort und die Google-Verknüpfungen entfernt.',
    losesSetUp:
      'Wenn du dieses Konto selbst erstellt hast, zeige das auf der Seite, die sich öffnet, oder nimm den Browser, in dem du angemeldet bist. Sonst werden das alte Passwort, Google-Verknüpfungen, der zweite Faktor, Passkeys und API-Schlüssel entfernt, und das Konto verlässt seine geteilten Bereiche.',
    ignore: 'Wenn du diese E-Mail nicht erwartet hast, kannst du sie ignorieren.',
  },
  es: {
    verify: {
      subject: 'Confirma tu dirección de correo',
      body: 'Confirma que esta dirección es tuya. El enlace es válido durante 24 horas.',
      action: 'Confirmar la dirección',
    },
    reset: {
      subject: 'Restablece tu contraseña',
      body: 'Elige una nueva contraseña para tu cuenta de Mana. El enlace sirve una sola vez, durante una hora.',
      action: 'Elegir una contraseña',
    },
    magic: {
      subject: 'Tu enlace de acceso',
      body: 'Inicia sesión en Mana con este enlace. Sirve una sola vez, durante 15 minutos.',
      action: 'Iniciar sesión',
    },
    invitation: {
      subject: 'Invitación a un espacio',
      body: '{inviter} te invita al espacio «{space}». La invitación es válida durante siete días.',
      action: 'Ver la invitación',
    },
    unasked: 'Si no creaste una cuenta, no la confirmes. Para hacerla tuya, restablece su contraseña.',
    losesSignIn:
      'Si creaste tú esta cuenta, indícalo en la página que se abre o usa el navegador en el que tienes la sesión iniciada. Si no, se quitan su contraseña anterior y sus vínculos con Google.',
    losesSetUp:
      'Si creaste tú esta cuenta, indícalo en la página que se abre o usa el navegador en el que tienes la sesión iniciada. Si no, se quitan su contraseña anterior, los vínculos con Google, el segundo factor, las llaves de acceso y las claves de API, y la cuenta sale de sus espacios compartidos.',
    ignore: 'Si no esperabas este mensaje, puedes ignorarlo.',
  },
  fr: {
    verify: {
      subject: 'Confirmez votre adresse e-mail',
      body: 'Confirmez que cette adresse est bien la vôtre. Le lien est valable 24 heures.',
      action: 'Confirmer l’adresse',
    },
    reset: {
      subject: 'Réinitialisez votre mot de passe',
      body: 'Choisissez un nouveau mot de passe pour votre compte Mana. Le lien, à usage unique, est valable une heure.',
      action: 'Choisir un mot de passe',
    },
    magic: {
      subject: 'Votre lien de connexion',
      body: 'Connectez-vous à Mana avec ce lien. À usage unique, il est valable 15 minutes.',
      action: 'Se connecter',
    },
    invitation: {
      subject: 'Invitation à rejoindre un espace',
      body: '{inviter} vous invite à rejoindre l’espace « {space} ». L’invitation est valable sept jours.',
      action: 'Voir l’invitation',
    },
    unasked:
      'Si vous n’avez pas créé de compte, ne le confirmez pas. Pour le reprendre, réinitialisez son mot de passe.',
    losesSignIn:
      'Si vous avez créé ce compte vous-même, indiquez-le sur la page qui s’ouvre, ou utilisez le navigateur où votre session est ouverte. Sinon, son ancien mot de passe et ses liens avec Google sont retirés.',
    losesSetUp:
      'Si vous avez créé ce compte vous-même, indiquez-le sur la page qui s’ouvre, ou utilisez le navigateur où votre session est ouverte. Sinon, son ancien mot de passe, ses liens avec Google, son second facteur, ses clés d’accès et ses clés d’API sont retirés, et il quitte ses espaces partagés.',
    ignore: 'Si vous n’attendiez pas ce message, vous pouvez l’ignorer.',
  },
  it: {
    verify: {
      subject: 'Conferma il tuo indirizzo e-mail',
      body: 'Conferma che questo indirizzo è tuo. Il link è valido per 24 ore.',
      action: 'Conferma l’indirizzo',
    },
    reset: {
      subject: 'Reimposta la tua password',
      body: 'Scegli una nuova password per il tuo account Mana. Il link vale una sola volta, per un’ora.',
      action: 'Scegli una password',
    },
    magic: {
      subject: 'Il tuo link di accesso',
      body: 'Accedi a Mana con questo link. Vale una sola volta, per 15 minuti.',
      action: 'Accedi',
    },
    invitation: {
      subject: 'Invito a uno spazio',
      body: '{inviter} ti invita nello spazio «{space}». L’invito è valido per sette giorni.',
      action: 'Vedi l’invito',
    },
    unasked: 'Se non hai creato un account, non confermarlo. Per farlo tuo, reimposta la sua password.',
    losesSignIn:
      'Se hai creato tu questo account, indicalo nella pagina che si apre, oppure usa il browser in cui hai effettuato l’accesso. Altrimenti la vecchia password e i collegamenti a Google vengono rimossi.',
    losesSetUp:
      'Se hai creato tu questo account, indicalo nella pagina che si apre, oppure usa il browser in cui hai effettuato l’accesso. Altrimenti la vecchia password, i collegamenti a Google, il secondo fattore, le passkey e le chiavi API vengono rimossi, e l’account lascia i suoi spazi condivisi.',
    ignore: 'Se non aspettavi questo messaggio, puoi ignorarlo.',
  },
};
