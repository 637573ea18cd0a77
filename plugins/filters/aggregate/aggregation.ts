import {
  type Accumulator,
  compileField,
  compileTemplate,
  type Event,
  type Field,
  groupBy,
  type NextState,
  type StepContext,
  type Template,
  type TimeoutContext,
  Timestamp,
} from '../../../plugin/index.js';
import { logFromScript } from '../../shared/scripts/log.js';
import type { Code } from './code.js';
import { type Context, MAX_ORDERED_MAPS, type Options, savedMapsOf, timerOf } from './options.js';
import { begunAt, isTimedOutByCode, newTask, type Task, Timeouts, withEventAt } from './task.js';

/** The key of all tasks, where one must know which came before it. Otherwise each task has a key to itself. */
const ALL_TASKS = '';

const WARNING_MS = 60_000;
const TAG_OF_CAUSE = { time: undefined, limit: '_aggregateevicted', end: '_aggregatefinalflush' };

/** One aggregate filter. A key's state is its tasks, oldest first. */
export class Aggregation implements Accumulator<Task[]> {
  readonly outlastsInput: boolean;
  readonly timeout: Accumulator<Task[]>['timeout'];
  /** The options of the filter that sets the timeouts. */
  private readonly shared: Options;
  private readonly timeouts: Timeouts;
  private readonly taskId: Template;
  private readonly timeField: Field | undefined;
  private readonly saved: Task[];
  private quietUntil = 0;

  constructor(
    private readonly given: Options,
    private readonly context: Context,
    private readonly code: Code,
  ) {
    const timer = timerOf(given, context);
    const isTimer = timer.id === context.id;
    const path = savedMapsOf(context)?.options.aggregate_maps_path;
    this.shared = timer.options;
    this.timeouts = new Timeouts(timer.options);
    this.taskId = compileTemplate(given.task_id);
    if (this.taskId.problem) throw context.invalid('task_id', this.taskId.problem);
    this.timeField =
      given.timeout_timestamp_field === undefined ? undefined : compileField(given.timeout_timestamp_field);
    this.outlastsInput = !given.push_previous_map_as_event;
    this.timeout = isTimer ? this.timeOut : undefined;
    this.saved = isTimer && path !== undefined ? code.savedTasks(path, given.task_id) : [];
  }

  key(event: Event): string | undefined {
    const id = this.taskId.render(event);
    return id === this.given.task_id ? undefined : this.keyOf(id);
  }

  step(before: Task[] | undefined, event: Event, context: StepContext) {
    const { map_action: action, end_of_task: isEnd } = this.given;
    const [id, time] = [this.taskId.render(event), this.timeOf(event, context)];
    const tasks = [...(before ?? [])];
    this.warnOfCount(context);
    let at = tasks.findIndex(([other]) => other === id);
    if (at >= 0 && this.timeField && this.timeouts.isOverAt(tasks[at] as Task, time)) {
      this.push(this.stored(tasks.splice(at, 1)), context);
      at = -1;
    }
    if (action === (at < 0 ? 'update' : 'create')) return { ...this.stateOf(tasks), matched: false };
    if (at < 0) {
      if (this.given.push_previous_map_as_event) this.push(tasks.splice(0, 1), context);
      at = tasks.push(newTask(id, time, context.now)) - 1;
    }
    const [task, matched] = this.code.run(event, withEventAt(tasks[at] as Task, time, context.now), context);
    tasks[at] = task;
    const [ended] = isEnd || isTimedOutByCode(task) ? this.stored(tasks.splice(at, 1)) : [];
    if (ended && isTimedOutByCode(ended) && this.shared.push_map_as_event_on_timeout) this.code.pushMap(ended, context);
    return { ...this.stateOf(tasks), matched, failed: !matched };
  }

  stored(tasks: Task[]): Task[] {
    return tasks.map((task) => this.code.closed(task));
  }

  initialStates() {
    return [...groupBy(this.saved, ([id]) => this.keyOf(id))].map(([key, state]) => ({
      key,
      state,
      dueAt: this.dueAtOf(state),
    }));
  }

  private timeOut(tasks: Task[], context: TimeoutContext): NextState<Task[]> {
    const isDue = (task: Task) => context.cause !== 'time' || this.timeouts.dueAt(task) <= context.now;
    const kept = tasks.filter((task) => !isDue(task));
    this.push(tasks.filter(isDue), context, TAG_OF_CAUSE[context.cause]);
    this.push(kept.splice(0, kept.length - MAX_ORDERED_MAPS), context, TAG_OF_CAUSE.limit);
    return this.stateOf(kept);
  }

  private keyOf(id: string): string {
    return this.shared.push_previous_map_as_event ? ALL_TASKS : id;
  }

  private stateOf(tasks: Task[]): NextState<Task[]> {
    return tasks.length === 0 ? { state: undefined } : { state: tasks, dueAt: this.dueAtOf(tasks) };
  }

  /** Only the filter with the timeout options can push a map, so too many tasks make their state due at once. */
  private dueAtOf(tasks: Task[]): number {
    const newest = tasks.at(-1) as Task;
    const latest = tasks.length > MAX_ORDERED_MAPS ? begunAt(newest) : Number.POSITIVE_INFINITY;
    return tasks.reduce((first, task) => Math.min(first, this.timeouts.dueAt(task)), latest);
  }

  private push(tasks: Task[], context: StepContext, tag?: string): void {
    if (!this.given.push_map_as_event_on_timeout && !this.given.push_previous_map_as_event) return;
    for (const task of tasks) this.code.pushMap(task, context, tag);
  }

  private timeOf(event: Event, { now }: StepContext): number {
    if (!this.timeField) return now;
    const value = this.timeField.get(event);
    if (value instanceof Timestamp) return value.ms;
    throw new Error(`${this.given.timeout_timestamp_field} holds no timestamp. The date filter makes one of text.`);
  }

  private warnOfCount({ keys }: StepContext): void {
    const { map_count_warning_threshold: threshold, task_id: pattern } = this.given;
    if (threshold === 0 || keys < threshold || performance.now() < this.quietUntil) return;
    this.quietUntil = performance.now() + WARNING_MS;
    const message = `There are ${keys} maps for the task_id ${pattern}. Check that tasks end or time out, or raise map_count_warning_threshold.`;
    logFromScript(this.context.id, 'warn', message, 'map count');
  }
}
