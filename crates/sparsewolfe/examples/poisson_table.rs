//! Cross-validates a Poisson model of claims on a table, predicts, and saves a file for `sparsewolfe predict`.

use sparsewolfe::model::{Roles, Spec, Table};
use sparsewolfe::{Loss, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let policies = || (0..600_u32).map(|row| (row % 3, f64::from(1 + row % 4)));
    let claims = policies().map(|(area, years)| years * [1.0, 1.0, 3.0][area as usize]);
    let areas = policies().map(|(area, _)| ["north", "south", "city"][area as usize]);
    let table = Table::new()
        .levels("area", areas)
        .numbers("age", (0..600).map(|row| f64::from(20 + row % 47)))
        .numbers("years", policies().map(|(_, years)| years))
        .numbers("claims", claims);
    let mut roles = Roles::target("claims");
    roles.exposure = Some("years".into());

    let model = Spec::new(Loss::Poisson).fit_table(&table, &roles, &Options::default())?;

    let new = Table::new().levels("area", ["south", "city"]);
    let new = new
        .numbers("age", [30.0, 30.0])
        .numbers("years", [1.0, 2.0]);
    println!("{:?}", model.predict(&new)?.means());
    let file = std::env::args().nth(1).unwrap_or("claims.json".into());
    Ok(std::fs::write(file, model.to_json()?)?)
}
