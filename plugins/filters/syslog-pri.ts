import { addTag, compileField, defineFilter, integer, option, type Value, WholeFloat } from '../../plugin/index.js';
import { toInt } from '../shared/grok/numbers.js';

const FAILURE_TAG = '_syslogpriparsefailure';
/** RFC 3164 gives this to a message without a priority: user-level, notice. */
const DEFAULT_PRIORITY = 13;

const FACILITIES = [
  ...['kernel', 'user-level', 'mail', 'daemon', 'security/authorization', 'syslogd', 'line printer', 'network news'],
  ...['uucp', 'clock', 'security/authorization', 'ftp', 'ntp', 'log audit', 'log alert', 'clock'],
  ...Array.from({ length: 8 }, (_, number) => `local${number}`),
];
const SEVERITIES = ['emergency', 'alert', 'critical', 'error', 'warning', 'notice', 'informational', 'debug'];

const doc = `Works out the facility and the severity from a syslog priority. An event without one counts as ${DEFAULT_PRIORITY}.

They go to \`code\` and \`name\` under \`[log][syslog][facility]\` and \`[log][syslog][severity]\`. With ECS off they go to
\`syslog_facility_code\`, \`syslog_facility\`, \`syslog_severity_code\` and \`syslog_severity\`. An event whose facility has no
label, or whose priority is an object or \`true\`, is tagged \`${FAILURE_TAG}\`.`;

/** Does as Ruby's `to_i`. */
function wholeNumberOf(value: Value): number | bigint | undefined {
  const number = typeof value === 'string' ? toInt(value) : (value ?? 0);
  if (number instanceof WholeFloat) return integer(BigInt(Math.trunc(number.value)));
  if (typeof number === 'number') return Math.trunc(number) || 0;
  return typeof number === 'bigint' ? number : undefined;
}

function priorityOf(value: Value | undefined): number | bigint | undefined {
  if (value === undefined || value === null || value === false) return DEFAULT_PRIORITY;
  return wholeNumberOf(Array.isArray(value) ? (value[0] ?? null) : value);
}

export default defineFilter({
  name: 'syslog_pri',
  doc,
  options: {
    syslog_pri_field_name: option.field(
      'The field that holds the priority: by default `[log][syslog][priority]`, or with ECS off `syslog_pri`.',
    ),
    use_labels: option.boolean('Stores the names as well as the codes.', { default: true }),
    facility_labels: option.strings('The name of each facility, from 0 on.', { default: FACILITIES }),
    severity_labels: option.strings('The name of each severity, from 0 on.', { default: SEVERITIES }),
  },
  create(options, context) {
    const legacy = context.ecs === 'disabled';
    const fieldsFor = (kind: string) => ({
      code: compileField(legacy ? `syslog_${kind}_code` : `[log][syslog][${kind}][code]`),
      name: compileField(legacy ? `syslog_${kind}` : `[log][syslog][${kind}][name]`),
    });
    const source = compileField(options.syslog_pri_field_name ?? (legacy ? 'syslog_pri' : '[log][syslog][priority]'));
    const facilityFields = fieldsFor('facility');
    const severityFields = fieldsFor('severity');
    return (event) => {
      const priority = priorityOf(source.get(event));
      if (priority === undefined) {
        addTag(event, FAILURE_TAG);
        return 'failed';
      }
      const severity = typeof priority === 'bigint' ? Number(priority & 7n) : priority & 7;
      const facility = typeof priority === 'bigint' ? integer(priority >> 3n) : Math.floor(priority / 8);
      severityFields.code.set(event, severity);
      facilityFields.code.set(event, facility);
      if (!options.use_labels) return 'matched';
      if (facility >= options.facility_labels.length) {
        addTag(event, FAILURE_TAG);
        return 'partial';
      }
      const facilityName = options.facility_labels.at(Number(facility));
      const severityName = options.severity_labels[severity];
      if (facilityName !== undefined) facilityFields.name.set(event, facilityName);
      if (severityName !== undefined) severityFields.name.set(event, severityName);
      return 'matched';
    };
  },
});
