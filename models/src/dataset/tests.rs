use ndarray::array;
use warpwise_dbn::Names;
use warpwise_input::listener;
use warpwise_kernel::Rng;

use super::*;

fn file(text: &str) -> InputFile {
    InputFile::new("t.csv", text)
}

/// As for a table of the UCI repository.
fn uci() -> Reading {
    Reading {
        no_header: true,
        missing: vec!["?".into()],
        categories: vec!["auto".into()],
        ..Reading::default()
    }
}

const CARS: &str =
    "1.5, red, 2, good\n?, blue, more, bad\n4.5, ?, 2.0, good\n9, red, 4, ?\n2.5, red, 4, bad\n";

#[test]
fn a_number_marks_a_gap_however_it_is_written_and_a_row_of_gaps_keeps_its_place() {
    let reading = Reading {
        missing: vec!["-999".into()],
        ..Reading::default()
    };
    let inputs = reading
        .inputs(&file("a,b\n1,-999.0\n,\n1,5\n3,5\n"))
        .unwrap();
    assert_eq!(inputs.rows, array![[1., 5.], [1., 5.], [1., 5.], [3., 5.]]);
}

#[test]
fn categories_get_an_input_each_and_gaps_the_median() {
    let (examples, warnings) = listener::collect(|| uci().examples(&file(CARS), "4", Task::Auto));
    let examples = examples.unwrap();
    assert_eq!(
        examples.names.inputs,
        ["1", "2=blue", "2=red", "3=2", "3=4", "3=more"]
    );
    let expected = array![
        [1.5, 0., 1., 1., 0., 0.],
        [2.5, 1., 0., 0., 0., 1.],
        [4.5, 0., 0., 1., 0., 0.],
        [2.5, 0., 1., 0., 1., 0.]
    ];
    assert_eq!(examples.inputs, expected);
    assert_eq!(examples.answers, Answers::Classes(vec![1, 0, 1, 0]));
    assert_eq!(
        warnings,
        ["t.csv: skipped line 4, where the answer is missing"]
    );
}

#[test]
fn a_later_table_takes_the_categories_and_fills_of_training() {
    let names = uci().examples(&file(CARS), "4", Task::Auto).unwrap().names;
    for text in ["?,green,4,good\n100,blue,,bad", "? green 4\n100 blue ?"] {
        let later = file(text);
        let read = || {
            Reading::default()
                .questions(Some(&names), &later, None)
                .unwrap()
                .inputs
        };
        let (inputs, warnings) = listener::collect(read);
        assert_eq!(
            inputs,
            array![[2.5, 0., 0., 0., 1., 0.], [100., 1., 0., 0., 0., 0.]]
        );
        assert!(warnings[0].contains("`green` did not occur in training"));
    }
}

#[test]
fn a_later_table_without_its_answers_keeps_its_ignored_columns_apart() {
    let mut reading = uci();
    reading.ignore = vec!["2".into()];
    let names = reading
        .examples(&file("a,70,1,2\nb,71,3,4"), "1", Task::Auto)
        .unwrap()
        .names;
    for text in ["b,72,5,6", "72,5,6", "5,6"] {
        let later = file(text);
        let questions = Reading::default().questions(Some(&names), &later, None);
        assert_eq!(questions.unwrap().inputs, array![[5., 6.]], "{text}");
    }
}

#[test]
fn rows_that_are_held_out_have_no_part_in_the_fills() {
    let table = file("?,a\n?,a\n1,b\n100,b");
    let examples = uci().examples(&table, "2", Task::Auto).unwrap();
    let (kept, apart) = examples.split(2, 0, &mut Rng::new(1, 0));
    // Each half has a gap and one of the numbers.
    let number = kept.inputs[[1, 0]];
    assert_eq!([kept.inputs[[0, 0]], apart.inputs[[0, 0]]], [number; 2]);
    assert_eq!(kept.names.encoding.unwrap().columns[0].fill, Some(number));
}

#[test]
fn numbers_may_mark_gaps_or_stand_for_categories() {
    let reading = Reading {
        missing: vec!["-999".into()],
        categories: vec!["site".into()],
        ..Reading::default()
    };
    let inputs = reading.inputs(&file("x,site\n-999,10\n3,9\n,10")).unwrap();
    assert_eq!(
        inputs.rows,
        array![[3., 0., 1.], [3., 1., 0.], [3., 0., 1.]]
    );
}

#[test]
fn a_column_of_dates_is_left_out_with_a_warning() {
    let table = file("when;x\n2020-03-09 10:14:33;1\n2020-03-09 10:14:34;2");
    let (inputs, warnings) = listener::collect(|| Reading::default().inputs(&table).unwrap());
    assert_eq!(inputs.names.inputs, ["x"]);
    assert_eq!(inputs.names.encoding, None);
    assert_eq!(
        warnings,
        ["t.csv: column `when` holds dates, and is not used"]
    );
}

#[test]
fn a_refusal_names_the_flag_that_would_help() {
    for (text, target, flag) in [
        (
            "5.1,3.5,setosa\n4.9,3,other",
            "3",
            "--no-header and name the columns by number, from 1 to 3",
        ),
        ("x,4,4,low\ny,4,2,low\nx,2,4,high", "4", "--no-header"),
        (
            "x,y\n1,a\n?,b",
            "y",
            "line 3, column `x`: `?` is not a number; if it marks a missing value, give --missing '?'",
        ),
        ("x,y\n1,a\n,b", "y", "--missing empty"),
        ("x,y\n1,a\n2,b\n3,NA", "y", "--missing 'NA'"),
        (
            "x,y\nred,a\nblue,b",
            "y",
            "column `x` has no numbers; give --categories auto",
        ),
        (
            "x,y\n2,a\nmore,b\n4,b",
            "y",
            "`more` is not a number; correct it, or give --categories auto",
        ),
        ("x,z,y\n1 2 0", "y", "has spaces between its cells"),
    ] {
        let message = Reading::default()
            .examples(&file(text), target, Task::Auto)
            .unwrap_err()
            .to_string();
        assert!(message.contains(flag), "{message}");
    }
}

#[test]
fn a_slip_among_measurements_makes_no_categories_of_them() {
    let error = uci().inputs(&file("1.5,1\n2.5,2\n3.x,3")).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("line 3, column `1`: `3.x` is not a number")
    );
}

#[test]
fn short_rows_under_a_wide_header_are_refused_before_the_matrix_is_made() {
    // The matrix would take 160 GB.
    const SIDE: usize = 200_000;
    let mut names = Names::default();
    names.inputs = Vec::from_iter((0..SIDE).map(|column| format!("c{column}")));
    let file = file(&format!(
        "{}\n{}",
        names.inputs.join(","),
        "7,8\n".repeat(SIDE)
    ));
    let mut reading = Reading::default();
    for cause in ["line 2, column `c2`: the cell is empty", "over the limit"] {
        let later = reading.questions(Some(&names), &file, None).map(drop);
        for read in [later, reading.inputs(&file).map(drop)] {
            assert!(read.unwrap_err().to_string().contains(cause));
        }
        reading.missing = vec!["?".into()];
    }
}
