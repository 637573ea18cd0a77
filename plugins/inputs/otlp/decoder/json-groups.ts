/** Finds the records of an OTLP request in JSON, in one pass and without parsing them. */
import { Walker } from '../../common/json-walker.js';
import { type Group, tally } from './model.js';

/** Walks an object with a subject, such as its `resource`, and a list under one of two names. Gives the subject. */
function walkLogs(walker: Walker, subjectKey: string, listKeys: string[], onMember: () => void): Buffer | undefined {
  let subject: Buffer | undefined;
  walker.object((key) => {
    if (listKeys.includes(key)) walker.list(onMember);
    else if (key === subjectKey) subject = walker.bytes.subarray(walker.skip(), walker.at);
    else walker.skip();
  });
  return subject;
}

/** Several requests may follow each other, as in the files that the Collector writes. */
export function jsonGroups(request: Buffer): Group[] {
  const count = tally();
  const walker = new Walker(request);
  const groups: Group[] = [];

  function scopeLogs(): void {
    count();
    const bounds: number[] = [];
    const scope = walkLogs(walker, 'scope', ['logRecords', 'log_records'], () => {
      count();
      bounds.push(walker.skip(), walker.at);
    });
    if (bounds.length > 0) groups.push({ resource: undefined, scope, bounds });
  }

  function resourceLogs(): void {
    const first = groups.length;
    const resource = walkLogs(walker, 'resource', ['scopeLogs', 'scope_logs'], scopeLogs);
    for (const group of groups.slice(first)) group.resource = resource;
  }

  while (walker.peek() !== undefined) walkLogs(walker, '', ['resourceLogs', 'resource_logs'], resourceLogs);
  return groups;
}
