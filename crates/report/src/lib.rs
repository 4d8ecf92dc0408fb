//! One self-contained HTML page. Internal: it carries no promise of stability.
//!
//! A [`Page`] is plain data: sections of answers, [`Chart`]s and [`Table`]s. Every string in it is
//! text. The template engine and the chart library escape it, and nothing here builds markup.

mod chart;
mod page;
mod units;

pub use chart::{Axis, Chart, Line, Scale};
pub use page::{Answer, Block, Cell, Page, Section, Table};
pub use units::{count, counted, percent, plain, rate};
