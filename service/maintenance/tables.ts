export interface MaintenanceTables {
  /**
   * Names in storage that must never enter `packs`. `swept`: collection took the file for an orphan, though its writer
   * may still be about to index it. `unreadable`: repair could not read it, and collection leaves it for a person.
   */
  stray_packs: { vault: number; name: string; state: 'swept' | 'unreadable' };
  /** The JSON of the keep rules, for sources that do not have the default ones. */
  retention: { vault: number; source: string; rules: string };
}
