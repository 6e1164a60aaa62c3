//! Clients that register resources continuously and record which writes were acknowledged.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use serde_json::json;

use super::{Client, Database, Organization, string, until};

pub struct Writers {
    stop: Arc<AtomicBool>,
    tally: Arc<Mutex<Tally>>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
pub struct Tally {
    pub acknowledged: Vec<String>,
    /// The statuses of all other responses. 0 means that there was no response.
    pub others: BTreeSet<u16>,
}

impl Writers {
    pub fn start(client: &Client, org: &Organization, count: usize) -> Self {
        let (stop, tally) = (Arc::new(AtomicBool::new(false)), Arc::<Mutex<Tally>>::default());
        let spawn = |_| {
            let (client, path, stop, tally) =
                (client.clone(), org.api("/resources"), stop.clone(), tally.clone());
            thread::spawn(move || {
                while !stop.load(Relaxed) {
                    match client.try_post(&path, json!({ "kind": "note", "name": "Written" })) {
                        Some(response) if response.status == 201 => {
                            tally.lock().unwrap().acknowledged.push(string(&response.json()["id"]))
                        }
                        other => {
                            tally
                                .lock()
                                .unwrap()
                                .others
                                .insert(other.map_or(0, |response| response.status));
                            thread::sleep(std::time::Duration::from_millis(5));
                        }
                    }
                }
            })
        };
        Self { threads: (0..count).map(spawn).collect(), stop, tally }
    }

    #[track_caller]
    pub fn wait_for_more(&self, writes: usize) {
        let so_far = || self.tally.lock().unwrap().acknowledged.len();
        let wanted = so_far() + writes;
        until("more writes", || so_far() >= wanted);
    }

    pub fn have_seen(&self, status: u16) -> bool {
        self.tally.lock().unwrap().others.contains(&status)
    }

    pub fn finish(self) -> Tally {
        self.stop.store(true, Relaxed);
        self.threads.into_iter().for_each(|thread| thread.join().unwrap());
        std::mem::take(&mut self.tally.lock().unwrap())
    }
}

impl Tally {
    /// Asserts that every acknowledged write is stored and every stored write has exactly one
    /// event.
    #[track_caller]
    pub fn assert_stored_in(&self, db: &Database) {
        let mut stored = db.select("uuid", "resources");
        let mut logged = db.select("target", "events WHERE action = 'resource.registered'");
        stored.sort();
        logged.sort();
        let lost: Vec<_> =
            self.acknowledged.iter().filter(|id| stored.binary_search(id).is_err()).collect();
        assert!(lost.is_empty(), "acknowledged writes were lost: {lost:?}");
        assert!(stored == logged, "{} writes have {} events", stored.len(), logged.len());
    }
}
