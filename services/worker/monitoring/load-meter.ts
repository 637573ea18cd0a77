import { rounded, sumOf } from '../../../lib/status/numbers.js';

const WINDOW_TURNS = 5;
/**
 * The capacity is that of about this much work at full load, however long ago it was done. Little, since the first
 * seconds of a thread, and light traffic, cost far more an event.
 */
const CAPACITY_SECONDS = 5;
const MIN_MEASURED_EVENTS = 1000;
/** Below this, the main thread's time is mostly timers, which do not grow with the events. */
const MAIN_THREAD_MATTERS = 0.5;

const BUSY_TURN = 0.5;

interface Turn {
  seconds: number;
  /** The seconds that the turn's work would have taken at full load. */
  busy: number;
  events: number;
}

/** How busy a worker is, and so how much it could do. It reads clocks that Node keeps anyway. */
export class LoadMeter {
  private turns: Turn[] = [];
  private mainThread = performance.eventLoopUtilization();
  /** The work of turns that reported no events, as when one run takes several. */
  private unreported = 0;
  private measured = { busy: 0, events: 0 };

  /** `threads` is how many can work at once. */
  constructor(private readonly threads: number) {}

  /** Takes the time that the filter threads worked since the last turn, and the events that they filtered. */
  turn(threadSeconds: number, events: number): void {
    const main = performance.eventLoopUtilization(this.mainThread);
    this.mainThread = performance.eventLoopUtilization();
    const mainSeconds = main.utilization >= MAIN_THREAD_MATTERS ? main.active / 1000 : 0;
    const busy = Math.max(threadSeconds / this.threads, mainSeconds);
    this.turns = [...this.turns, { seconds: (main.active + main.idle) / 1000, busy, events }].slice(-WINDOW_TURNS);
    const work = this.unreported + busy;
    // Work that is followed by a quiet turn had no events of its own, as when a backlog is drained.
    this.unreported = events === 0 && busy >= BUSY_TURN ? work : 0;
    if (events === 0) return;
    const fading = Math.exp(-work / CAPACITY_SECONDS);
    this.measured = { busy: this.measured.busy * fading + work, events: this.measured.events * fading + events };
  }

  figures(): { load: number; eventsPerSecond: number; capacity: number | undefined } {
    const seconds = Math.max(
      1,
      sumOf(this.turns, (turn) => turn.seconds),
    );
    const { busy, events } = this.measured;
    const isMeasured = busy >= 1 || (busy > 0 && events >= MIN_MEASURED_EVENTS);
    return {
      load: rounded(Math.min(1, sumOf(this.turns, (turn) => turn.busy) / seconds)),
      eventsPerSecond: rounded(sumOf(this.turns, (turn) => turn.events) / seconds),
      capacity: isMeasured ? rounded(events / busy) : undefined,
    };
  }
}
