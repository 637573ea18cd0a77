import { useEffect, useMemo, useState } from 'preact/hooks';
import { isMap, type Value } from '../../../../lib/event/values.js';
import type { FieldFilter, SearchPage, SearchQuery } from '../../search/protocol.js';
import { ApiError, post } from '../data/api.js';
import { count, plural } from '../data/format.js';
import { usePolled, useTask } from '../data/hooks.js';
import { go, linkTo } from '../data/route.js';
import { EventRow, plainText } from '../parts/event.js';
import { Card, Empty, Failure, Loading, More, Notice, PageHead } from '../parts/layout.js';
import { Text } from '../parts/text.js';
import type { ToolProps } from './page.js';
import { SearchForm } from './search-form.js';
import { MAX_TEXT, paramsOf, problemWith, queryOf, type SearchState, stateOf, withFilter } from './search-state.js';

interface Found {
  query: SearchQuery;
  page: SearchPage;
}

function NoHits({ indexed, index_pattern: pattern, next }: SearchPage) {
  if (next)
    return <Empty title="None so far">The newest events with these words have other values. Load older ones.</Empty>;
  if (indexed) return <Empty title="Nothing matches">Try a longer time range, or fewer words and filters.</Empty>;
  return (
    <Empty title="Nothing is indexed yet">
      No index matches <code>{pattern}</code>. The first delivery makes one.
    </Empty>
  );
}

function summaryOf({ hits, total, next, index_pattern: pattern }: SearchPage): string {
  const shown = hits.length;
  const where = `in ${pattern}, newest first`;
  if (total.value > shown)
    return `${count(shown)} of ${total.exact ? '' : 'more than '}${plural(total.value, 'event')} ${where}`;
  return `${plural(shown, 'event')}${next ? ' so far' : ''} ${where}`;
}

/** One button for a plain value, and one for each member of a short list such as `tags`. */
function FilterButtons({ field, value, narrow }: { field: string; value: Value; narrow(filter: FieldFilter): void }) {
  const members = (Array.isArray(value) ? value.slice(0, 10) : [value])
    .filter((member) => member !== null && !Array.isArray(member) && !isMap(member))
    .map(plainText)
    .filter(({ length }) => length <= MAX_TEXT);
  return members.map((text) => (
    <button type="button" class="link narrow" onClick={() => narrow({ field, value: text })}>
      filter{Array.isArray(value) && <Text>{` ${text.slice(0, 40)}`}</Text>}
    </button>
  ));
}

function Caveats({ query, page }: Found) {
  return (
    <>
      {page.incomplete && (
        <Notice tone="warning">
          <strong>Some shards gave no answer, so events may be missing.</strong> <Text>{page.incomplete}</Text>
        </Notice>
      )}
      {page.whole_words && !query.whole_words && (
        <Notice tone="warning">The cluster refused to look inside its terms, so only whole terms were sought.</Notice>
      )}
    </>
  );
}

function useResults(pipeline: string | undefined, state: SearchState) {
  const [found, setFound] = useState<Found>();
  const task = useTask();
  const search = (): void => {
    const query = { ...queryOf(state), pipeline };
    const problem = problemWith(state);
    setFound(undefined);
    void task.run(
      () => (problem ? Promise.reject(new ApiError(problem, 400)) : post<SearchPage>('search', query)),
      (page) => setFound({ query, page }),
    );
  };
  const older = ({ query, page: before }: Found) =>
    task.run(
      () => post<SearchPage>('search', { ...query, whole_words: before.whole_words, cursor: before.next }),
      (page) => setFound({ query, page: { ...page, hits: [...before.hits, ...page.hits] } }),
    );
  useEffect(search, [state]);
  return { found, task, search, older };
}

function Searcher({ pipeline, params, outputs }: { pipeline?: string; params: URLSearchParams; outputs: string[] }) {
  const state = useMemo(() => stateOf(params), [String(params)]);
  const { found, task, search, older } = useResults(pipeline, state);
  const show = (wanted: SearchState): void => {
    if (linkTo('search', paramsOf(wanted)) === linkTo('search', paramsOf(state))) search();
    else go('search', paramsOf(wanted));
  };
  const action = (field: string, value: Value) => (
    <FilterButtons field={field} value={value} narrow={(filter) => show(withFilter(state, filter))} />
  );
  return (
    <>
      <SearchForm state={state} outputs={outputs} onSearch={show} />
      {task.error && !found && <Failure error={task.error} />}
      {task.busy && !found && <Loading />}
      {found && <Caveats {...found} />}
      {found && (
        <Card title="Events" tools={found.page.hits.length > 0 && <span class="note">{summaryOf(found.page)}</span>}>
          {found.page.hits.length === 0 && <NoHits {...found.page} />}
          <div class="rows">
            {found.page.hits.map(({ index, id, event }) => (
              <EventRow key={`${index}/${id}`} event={event} action={action} note={`Document ${id} in ${index}`} />
            ))}
          </div>
          {task.error && <Failure error={task.error} />}
          {found.page.next && <More label="Load older" busy={task.busy} load={() => older(found)} />}
        </Card>
      )}
    </>
  );
}

export function Search({ id, params }: ToolProps) {
  const { data, error } = usePolled<{ outputs: string[] }>('search/outputs', { pipeline: id }, 10_000);
  return (
    <div class="stack">
      <PageHead title="Search">
        What this pipeline has indexed. Times are in your own zone, and the address can be shared.
      </PageHead>
      {!data && (error ? <Failure error={error} /> : <Loading />)}
      {data && data.outputs.length > 0 && (
        <Searcher key={id} pipeline={id || undefined} params={params} outputs={data.outputs} />
      )}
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
