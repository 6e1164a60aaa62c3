//! Who may do what: every operation against every kind of caller, and the rules around that.

mod cast;
mod joiners;
mod matrix;
mod order;
mod rules;
mod switches;
