import { clientTlsOptions, type OptionsOf, option } from '../../../plugin/index.js';
import { placeOf } from '../common/tcp-sender.js';

export const SMTPS_PORT = 465;

export const emailOptions = {
  to: option.string('The recipients, separated by commas.', { required: true }),
  from: option.string('The sender.', { default: 'logstash.alert@example.com' }),
  replyto: option.string('Where replies go.'),
  cc: option.string('Further recipients.'),
  bcc: option.string('Recipients whom the mail does not show.'),
  subject: option.string('The subject.', { default: '' }),
  body: option.string('The text. A `\\n` that is written here is a line break.', { default: '' }),
  htmlbody: option.string('The same mail as HTML. The values of fields are escaped.', { default: '' }),
  template_file: option.path(
    'A Mustache template, in place of `htmlbody`. `{{field}}` is escaped, and `{{{field}}}` is not.',
    { bundled: true },
  ),
  attachments: option.strings('Files to attach, which are read for each mail.', { default: [] }),
  via: option.choice(['smtp', 'sendmail'], 'Whether mail goes to a server or to a local program.', { default: 'smtp' }),
  sendmail_path: option.string('That program.', { default: '/usr/sbin/sendmail' }),
  address: option.string('The SMTP server.', { default: 'localhost' }),
  port: option.integer('Its port. On 465, TLS is spoken from the start.', { default: 25, min: 1, max: 65_535 }),
  domain: option.string('The name by which this host greets it.', { default: 'localhost' }),
  username: option.string('The user to log in as.'),
  password: option.secret('Their password.'),
  authentication: option.string('`plain`, `login` or `cram_md5`. By default, one that the server offers.'),
  use_tls: option.boolean('Uses STARTTLS if the server offers it. With a `username`, the server must.', {
    default: false,
  }),
  ...clientTlsOptions(),
  timeout: option.number('Seconds that one mail may take.', { default: 60, min: 0.001, max: 86_400 }),
  contenttype: option.ignored('as in Logstash, `body` is always text and `htmlbody` always HTML.'),
  debug: option.ignored('the dialogue with the server would put mails and passwords in the log.'),
  codec: option.ignored('`body` and `htmlbody` give the content.'),
};

export type EmailOptions = OptionsOf<typeof emailOptions>;

export const placeOfServer = ({ via, sendmail_path: program, address: host, port }: EmailOptions): string =>
  via === 'sendmail' ? program : placeOf({ host, port });
