use std::collections::{HashMap, HashSet};

use zerocopy::FromZeros;

use super::*;

fn config(argument_length: u8, max_entries: u32, idle_timeout: u32) -> Relay {
    Relay {
        table: 1,
        slot_bits: slot_bits(argument_length, max_entries),
        argument_length,
        max_entries,
        idle_timeout,
        replaces_oldest: true.into(),
        ..Relay::new_zeroed()
    }
}

fn contents(table: &RelayTable) -> HashMap<u128, u32> {
    table
        .entries()
        .map(|entry| (entry.original_source.into(), entry.argument))
        .collect()
}

#[test]
fn churn_agrees_with_a_plain_model() {
    let (region, config) = (Region::create().unwrap(), config(6, 40, 1));
    let mut model: HashMap<u128, (u32, u64)> = HashMap::new();
    let mut now = 0;
    for step in 0..4000 {
        let random = hash::mix(step, 1);
        now += 1 + (random >> 32) % if step % 1000 < 500 { 10 } else { 100 };
        let (table, source) = (
            RelayTable::new(&region, &config, now),
            u128::from(random % 90),
        );
        model.retain(|_, &mut (_, used)| used + 1000 > now);
        if !model.contains_key(&source) && model.len() == 40 {
            let oldest = model.values().map(|&(_, used)| used).min();
            model.retain(|_, &mut (_, used)| Some(used) != oldest);
        }
        let argument = table.argument_for(source).unwrap();
        assert!(
            model
                .insert(source, (argument, now))
                .is_none_or(|(old, _)| old == argument)
        );
        assert_eq!(table.source_of(argument), Some(source));
        assert_eq!(
            contents(&table),
            model
                .iter()
                .map(|(&source, &(argument, _))| (source, argument))
                .collect()
        );
    }
}

#[test]
fn threads_agree_on_every_argument() {
    let (region, config) = (Region::create().unwrap(), config(16, 4096, 300));
    let allocate = || {
        let table = RelayTable::new(&region, &config, 1);
        (0..2000)
            .map(|source| table.argument_for(source).unwrap())
            .collect::<Vec<_>>()
    };
    let results = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(allocate))
            .map(|thread| thread.join().unwrap())
    });
    assert!(results.iter().all(|result| *result == results[0]));
    assert_eq!(results[0].iter().collect::<HashSet<_>>().len(), 2000);
}

#[test]
fn a_table_left_locked_and_half_changed_is_repaired() {
    let (region, config) = (Region::create().unwrap(), config(4, 15, 300));
    let table = RelayTable::new(&region, &config, 1);
    (1..=10).for_each(|source| assert_eq!(table.argument_for(source), Some(source as u32)));
    table
        .control()
        .lock
        .store(region.header().incarnation.load(Relaxed), Relaxed);
    table.control().live.store(3, Relaxed);
    (0..2 * table.slots).for_each(|position| table.bucket(position).store(0, Relaxed));
    region.header().bury_worker();
    (1..=15).for_each(|source| assert_eq!(table.argument_for(source), Some(source as u32)));
    assert_eq!(table.control().live.load(Relaxed), 15);
}

#[test]
fn a_reused_slot_gets_a_new_argument_where_there_are_bits_to_spare() {
    let (region, config) = (Region::create().unwrap(), config(32, 1, 300));
    let table = RelayTable::new(&region, &config, 1);
    assert_eq!(table.argument_for(1), Some(1));
    table.control().high_water.store(0xffff, Relaxed);
    assert_eq!(table.argument_for(2), Some(0x1_0001));
    assert_eq!(table.source_of(1), None);
}
