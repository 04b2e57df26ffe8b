//! `settings`: each setting, its value and where that came from.

use clap::Args;
use serde_json::{Value, json};

use crate::console::{print_result, table};
use crate::failure::Result;
use crate::session::Session;

#[derive(Args, Debug)]
pub struct Settings {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Settings {
    pub fn run(&self, session: &Session) -> Result<()> {
        let mut rows = session.settings().listing()?;
        for [key, _, source] in &mut rows {
            if let Some((_, flag)) = session.flags.iter().find(|(set, _)| set == key) {
                *source = flag.to_string();
            }
        }
        if self.json {
            let object = |[key, value, source]: [String; 3]| (key, json!({"value": value, "source": source}));
            return print_result(format_args!("{:#}", Value::Object(rows.into_iter().map(object).collect())));
        }
        rows.insert(0, ["SETTING", "VALUE", "FROM"].map(String::from));
        print_result(table(&rows))
    }
}
