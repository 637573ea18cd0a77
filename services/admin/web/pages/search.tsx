import { useEffect, useState } from 'preact/hooks';
import { isMap, type Value } from '../../../../lib/event/values.js';
import type { SearchPage, SearchQuery } from '../../search/protocol.js';
import { post } from '../data/api.js';
import { count, plural } from '../data/format.js';
import { useDraft, usePolled, useTask } from '../data/hooks.js';
import { linkTo } from '../data/route.js';
import { EventRow, plainText } from '../parts/event.js';
import { Card, Empty, Failure, Loading, Notice, PageHead } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import { draft, queryOf, SearchForm } from './search-form.js';

/** The longest value that the API matches. */
const MAX_VALUE = 1000;

function NoHits({ indexed, index_pattern: pattern }: SearchPage) {
  if (indexed)
    return <Empty title="Nothing matches">Try a longer time range, or fewer words. Words match whole.</Empty>;
  return (
    <Empty title="Nothing is indexed yet">
      No index matches <code>{pattern}</code>. The first delivery makes one.
    </Empty>
  );
}

function summaryOf({ hits, total, index_pattern: pattern }: SearchPage): string {
  const all = total.exact ? plural(total.value, 'event') : `more than ${count(total.value)} events`;
  return `${hits.length < total.value || !total.exact ? `${count(hits.length)} of ${all}` : all} in ${pattern}, newest first`;
}

function Searcher({ outputs }: { outputs: string[] }) {
  const [form, update] = useDraft(draft);
  const [found, setFound] = useState<{ query: SearchQuery; page: SearchPage }>();
  const task = useTask();
  const search = (): void => {
    const query = queryOf(draft.value);
    setFound(undefined);
    void task.run(
      () => post<SearchPage>('search', query),
      (page) => setFound({ query, page }),
    );
  };
  const older = ({ query, page: before }: NonNullable<typeof found>) =>
    task.run(
      () => post<SearchPage>('search', { ...query, cursor: before.next }),
      (page) => setFound({ query, page: { ...page, hits: [...before.hits, ...page.hits] } }),
    );
  useEffect(search, [form.fields, form.range, form.output]);

  const narrow = (field: string, value: Value) =>
    value !== null &&
    !Array.isArray(value) &&
    !isMap(value) &&
    plainText(value).length <= MAX_VALUE && (
      <button
        type="button"
        class="link narrow"
        onClick={() => update({ fields: [...form.fields, { field, value: plainText(value) }] })}
      >
        filter
      </button>
    );
  return (
    <>
      <SearchForm form={form} update={update} outputs={outputs} onSearch={search} />
      {task.error && !found && <Failure error={task.error} />}
      {task.busy && !found && <Loading />}
      {found?.page.incomplete && (
        <Notice tone="warning">
          <strong>Some shards gave no answer, so events may be missing.</strong> <Text>{found.page.incomplete}</Text>
        </Notice>
      )}
      {found && (
        <Card title="Events" tools={found.page.hits.length > 0 && <span class="note">{summaryOf(found.page)}</span>}>
          {found.page.hits.length === 0 && <NoHits {...found.page} />}
          <div class="rows">
            {found.page.hits.map(({ index, id, event }) => (
              <EventRow key={`${index}/${id}`} event={event} action={narrow} note={`Document ${id} in ${index}`} />
            ))}
          </div>
          {task.error && <Failure error={task.error} />}
          {found.page.next && (
            <button type="button" class="more" disabled={task.busy} onClick={() => older(found)}>
              Load older
            </button>
          )}
        </Card>
      )}
    </>
  );
}

export function Search() {
  const { data, error } = usePolled<{ outputs: string[] }>('search/outputs', {}, 10_000);
  return (
    <div class="stack">
      <PageHead title="Search">The logs that an elasticsearch output has indexed. Times are in your own zone.</PageHead>
      {!data && (error ? <Failure error={error} /> : <Loading />)}
      {data && data.outputs.length > 0 && <Searcher outputs={data.outputs} />}
      {data?.outputs.length === 0 && (
        <Card title="Events">
          <Empty title="There is nothing to search">
            This pipeline has no elasticsearch or opensearch output. The <a href={linkTo('tail')}>live tail</a> shows
            events as they pass.
          </Empty>
        </Card>
      )}
    </div>
  );
}
