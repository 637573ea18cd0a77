// What is outside its own history, as `GET /api/status` gives it. Types only.

export type VolumeKind = 'tenant' | 'address' | 'tag' | 'field';

export interface Anomaly {
  /** `fell`, `rose` and `silent` are of a sender or tenant, `flood` is of a pattern, and `failing` is of a filter or an input's codec. */
  type: 'fell' | 'rose' | 'silent' | 'flood' | 'failing';
  kind: VolumeKind | 'pattern' | 'filter' | 'input';
  /** A sender's or tenant's name, or the id of a pattern or plugin. A sender chooses its name, so show it as text. */
  name: string;
  /** These two are of a pattern. Its text is `null` where event content is withheld. */
  tenant?: string;
  pattern?: string | null;
  since: string;
  /** Events a second, or for a filter the share of its events that fail. */
  value: number;
  /** What `value` would be by its history. It is `null` for a new pattern, and for a filter that has always failed. */
  usual: number | null;
}

export interface AnomalyStatus extends Anomaly {
  /** The same in one sentence. It may hold a sender's name or a pattern, so show it as text. */
  text: string;
}

/** The body of `POST /api/anomalies/accept`. Without `name` it is about all that are listed. */
export interface AcceptRequest {
  pipeline?: string;
  kind?: Anomaly['kind'];
  name?: string;
}

export interface AcceptAnswer {
  pipeline: string;
  accepted: AnomalyStatus[];
}
